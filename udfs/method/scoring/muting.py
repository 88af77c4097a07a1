"""A window's evidence without the flows that rules mute. It decides what alerts, and never what is learnt."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from state.description import Description
from udfs.method.hosts.flows import Columns
from udfs.method.hosts.model import HostAssessment
from udfs.method.hosts.peers import sum_of_highest
from udfs.method.hosts.statistics import STATISTICS, TAIL_POWERS
from udfs.method.mdl.selection import Choice
from udfs.method.opsifi.likelihood import evaluate, gains_by_component
from udfs.method.opsifi.window_fit import WindowFit
from udfs.method.options import Options
from udfs.method.scoring.flows import assess
from udfs.method.scoring.judgement import Judgement, weigh_flows

NOT_MUTED = -1


@dataclass(frozen=True)
class Muted:
    """What the rules say of one window."""

    rule_of_row: np.ndarray
    """For each row of the window, the position in `reasons` of the first rule that matches it, or NOT_MUTED."""
    reasons: list[str]
    whole_sensor: str | None
    """The reason of a rule that mutes the sensor at this time, whatever its flows are."""

    def reason_for(self, rows: np.ndarray) -> str | None:
        """Return the reason of the rule that matches most of these rows, if over half of them are muted."""
        rules = self.rule_of_row[rows]
        rules = rules[rules != NOT_MUTED]
        return self.reasons[np.bincount(rules).argmax()] if 2 * len(rules) > len(rows) else None


Mute = Callable[[int, Callable[[], np.ndarray]], Muted]
"""Takes the window's regime, and a function that tells for each row whether that regime explains it."""


def rows_in_regime(window_fit: WindowFit, choice: Choice) -> np.ndarray:
    """Tell for each row whether the chosen regime explains it. An overlay explains only the flows that it adds."""
    explained = np.ones(len(window_fit.tensor), bool)
    if choice.share < 1:
        under_overlay = evaluate(choice.components, window_fit.tensor).surprisal - np.log2(choice.share)
        explained[window_fit.tensor.order] = under_overlay < window_fit.under_baseline.surprisal
    return explained


def _fit_of(window_fit: WindowFit, positions: np.ndarray) -> WindowFit:
    baseline, candidate = window_fit.under_baseline.take(positions), window_fit.under_candidate.take(positions)
    gains = gains_by_component(baseline.surprisal, candidate.surprisal, candidate.component, len(window_fit.gains))
    tensor = window_fit.tensor.take(positions)
    return replace(window_fit, tensor=tensor, under_baseline=baseline, under_candidate=candidate, gains=gains)


def _hosts_of(hosts: HostAssessment, window_fit: WindowFit, is_kept: np.ndarray) -> HostAssessment:
    """Shrink each level to the share of its flows that are kept, and its odds along the statistic's tail."""
    kept, odds, statistics = is_kept[hosts.flows.positions], hosts.odds.copy(), hosts.measured.levels.statistic
    for at in np.flatnonzero(odds).tolist():
        odds[at] *= kept[hosts.flows_behind(at)].mean() ** TAIL_POWERS[statistics[at]]
    of_statistic = (np.flatnonzero(statistics == number) for number in range(len(STATISTICS)))
    highest = np.array([levels[odds[levels].argmax()] if len(levels) else -1 for levels in of_statistic])
    flows = replace(
        hosts.flows,
        positions=(np.cumsum(is_kept) - 1)[hosts.flows.positions[kept]],
        columns=Columns(*(column[kept] for column in hosts.flows.columns)),
    )
    measured = replace(hosts.measured, counted=hosts.measured.counted[kept])
    hosts = replace(hosts, tensor=window_fit.tensor, flows=flows, measured=measured)
    return replace(hosts, odds=odds, highest=highest, total_odds=sum_of_highest(odds, highest))


def without_muted(description: Description, judgement: Judgement, muted: Muted, options: Options) -> Judgement:
    """Judge the window again as if the muted flows were not in it, so that a loud one cannot hide another attacker."""
    is_kept = muted.rule_of_row[judgement.window_fit.tensor.order] == NOT_MUTED
    drop = replace(judgement.drop, odds=0.0) if muted.whole_sensor else judgement.drop
    if not is_kept.any():
        return replace(judgement, flows=replace(judgement.flows, odds=0.0), hosts=None, drop=drop)
    window_fit = _fit_of(judgement.window_fit, np.flatnonzero(is_kept))
    hosts = _hosts_of(judgement.hosts, window_fit, is_kept) if judgement.hosts else None
    flows = assess(description.history, window_fit)
    odds = min(weigh_flows(description, window_fit, flows, hosts, options).odds, judgement.flows.odds)
    return replace(judgement, window_fit=window_fit, flows=replace(flows, odds=odds), hosts=hosts, drop=drop)
