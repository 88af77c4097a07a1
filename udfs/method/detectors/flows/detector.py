"""The paper's score as a detector: it weighs a window's flows against what is known of their sources."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from state.description import GROUP, History
from udfs.method.cyberscope.score import GROUP_BODY, ONE_FLOW, TAIL, assess
from udfs.method.detector import Detector, Observation, Permission
from udfs.method.detectors.flows.sustained import Sustained, assess_sustained, learn_sustained
from udfs.method.explain.groups import unusual_groups
from udfs.method.finding import OUTLIER_SCORE, Finding, score_of
from udfs.method.options import TRUSTED_WINDOWS, WARM_UP
from udfs.method.traffic import Traffic

FLOWS_SHARE = 0.5
"""The share of the false alerts that is left to a window's flows as a whole, beside hosts or lasting surprisal."""
LEADING_SOURCE = 0.1
"""A source with this share of a window's surprisal is one of those behind it."""
FAMILIAR_SHARE = 0.3
"""A window is ordinary if leading sources that have done the same before have this share of its surprisal."""
GROUP_POWER = 4
"""The flows' odds go to their strongest group. One with half its bits gets 2 to this power less, as in a tail."""
PRIOR_TAIL_WINDOWS = 10
"""What the priors of a tail are worth against its uncertainty, in windows."""
_TAIL_ODDS = (1 - TAIL) / TAIL


def _tempered(odds: float, history: History) -> float:
    """Average the odds over the tails that so many windows allow. A short history cannot vouch for long odds.

    The guard goes by the plain odds, since it is better to learn too little than to learn an attack.
    """
    if odds <= _TAIL_ODDS:
        return odds
    tail_windows = TAIL * float(history.counts[GROUP].sum()) + PRIOR_TAIL_WINDOWS
    return _TAIL_ODDS * (1 + math.log(odds / _TAIL_ODDS) / tail_windows) ** tail_windows


def _leaders(traffic: Traffic, familiar: set[int], held: list[int]) -> tuple[bool, list[int]]:
    """Tell whether much of the surprisal is from sources that have done the same before, and return the others' keys.

    A burst that a host has always made is ordinary, however little the baseline regime expects it. The past of a host
    that is `held` does not count, because it alerted.
    """
    by_source = np.bincount(traffic.columns.source, traffic.columns.surprisal)
    total, explained, unfamiliar = by_source.sum(), 0.0, []
    for source in np.flatnonzero(by_source > LEADING_SOURCE * total).tolist():
        key = int(traffic.host_keys[source])
        if source in familiar and key not in held:
            explained += by_source[source]
        elif key:
            unfamiliar.append(key)
    return bool(explained > FAMILIAR_SHARE * total), unfamiliar


class UnusualFlows(Detector):
    name, memory_type = "flows", Sustained

    def __init__(self, seen: Observation, sustained: Sustained, earlier: Sequence[Detector]) -> None:
        """Evidence adds up over windows for each host or, where no detector judges hosts, for all flows together."""
        self._seen, self._sustained, odds, unfamiliar = seen, sustained, seen.assessment.odds, list[int]()
        self._lasting = (
            None if any(one.judges_hosts for one in earlier) else assess_sustained(sustained, seen.assessment)
        )
        self.odds = odds * FLOWS_SHARE + (self._lasting.odds if self._lasting else 0.0)
        if seen.traffic and self.odds > _TAIL_ODDS:
            familiar = {source for detector in earlier for source in detector.familiar_sources()}
            is_explained, unfamiliar = _leaders(seen.traffic, familiar, seen.held)
            self.odds = _TAIL_ODDS if is_explained else self.odds
        if score_of(self.odds) > OUTLIER_SCORE and seen.description.windows >= TRUSTED_WINDOWS:
            self.is_outlier, self.suspects = True, unfamiliar
        self.odds = _tempered(self.odds, seen.description.history)

    def findings(self, least: float) -> Iterator[Finding]:
        seen = self._seen
        groups = sorted(unusual_groups(seen.description, seen.window_fit, seen.options), key=lambda one: -one[0])
        for bits, finding in groups:
            odds = self.odds * (bits / groups[0][0]) ** GROUP_POWER
            if bits < groups[0][0]:  # Beside a loud attack, even a small share of its odds would be far too much.
                odds = min(odds, math.exp(seen.assessment.group_tail.log_odds(bits + ONE_FLOW, GROUP_BODY)) / 2)
            yield replace(finding, odds=odds)

    def learn(self, permission: Permission) -> Sustained:
        if not self._lasting:
            return self._sustained
        description = self._seen.description
        weight = permission.enters_history * min(description.windows / WARM_UP, 1.0) ** 2
        return learn_sustained(
            self._sustained, self._lasting, weight, self._seen.options.decay(description.model.window)
        )

    def without(self, is_kept: np.ndarray, is_muted: Callable[[Finding], object], earlier: Sequence[Detector]) -> Self:
        if not is_kept.any():
            return super().without(is_kept, is_muted, earlier)
        seen = self._seen
        window_fit, traffic = seen.window_fit.take(np.flatnonzero(is_kept)), seen.traffic and seen.traffic.take(is_kept)
        seen = replace(seen, window_fit=window_fit, assessment=assess(seen.description, window_fit), traffic=traffic)
        rest = type(self)(seen, self._sustained, earlier)
        rest.odds = min(rest.odds, self.odds)
        return rest
