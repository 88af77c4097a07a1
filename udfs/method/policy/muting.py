"""A window's evidence without the flows that rules mute. It decides what alerts, and never what is learnt."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

import numpy as np

from state.incidents import TRAFFIC, UNUSUAL_FLOWS
from udfs.method.cyberscope.mdl.selection import Choice
from udfs.method.cyberscope.opsifi.likelihood import evaluate
from udfs.method.cyberscope.opsifi.window_fit import WindowFit
from udfs.method.detector import Detector, Permission
from udfs.method.finding import OUTLIER_ODDS, Finding

NOT_MUTED = -1


@dataclass(frozen=True)
class Muted:
    """What the rules say of one window."""

    rule_of_row: np.ndarray
    """For each row of the window, the position in `reasons` of the first rule that mutes it whatever its behaviour, or
    NOT_MUTED."""
    reasons: list[str]
    of_drop: str | None
    """The reason of a rule that mutes a drop in the sensor's volume at this time."""
    by_behaviour: Mapping[str, np.ndarray] = field(default_factory=dict)
    """The same as `rule_of_row`, for the rules that mute flows only in findings of that behaviour."""
    shown_as: Callable[[Finding], str] = attrgetter("behaviour")
    """Gives the behaviour that a finding's record would have, which is the one that users write in rules."""

    def reason_for(self, finding: Finding) -> str | None:
        """Return the reason of the rule that matches most of a finding's flows, if over half of them are muted.

        One flow with a listed host is a finding, so all of those must be muted.
        """
        if finding.subject.kind != TRAFFIC:
            return self.of_drop
        rules = self.rule_of_row[finding.rows]
        if self.by_behaviour and (behaviour := self.shown_as(finding)) in self.by_behaviour:
            rules = np.where(rules == NOT_MUTED, self.by_behaviour[behaviour][finding.rows], rules)
        rules = rules[rules != NOT_MUTED]
        is_muted = len(rules) == len(finding.rows) if finding.intel else 2 * len(rules) > len(finding.rows)
        return self.reasons[np.bincount(rules).argmax()] if is_muted else None


Mute = Callable[[int, Callable[[], np.ndarray]], Muted]
"""Takes the window's regime, and a function that tells for each row whether that regime explains it."""


def rows_in_regime(window_fit: WindowFit, choice: Choice) -> np.ndarray:
    """Tell for each row whether the chosen regime explains it. An overlay explains only the flows that it adds."""
    explained = np.ones(len(window_fit.tensor), bool)
    if choice.share < 1:
        under_overlay = evaluate(choice.components, window_fit.tensor).surprisal - np.log2(choice.share)
        explained[window_fit.tensor.order] = under_overlay < window_fit.under_baseline.surprisal
    return explained


def _muted_by_behaviour(detectors: Sequence[Detector], muted: Muted) -> np.ndarray:
    """Tell for each row whether a rule with a behaviour mutes it. A row that shows another behaviour as well stays."""
    is_muted, shows_another = np.zeros((2, len(muted.rule_of_row)), bool)
    if UNUSUAL_FLOWS in muted.by_behaviour:
        is_muted |= muted.by_behaviour[UNUSUAL_FLOWS] != NOT_MUTED
    for detector in detectors:
        for finding in detector.findings(OUTLIER_ODDS) if detector.strongest >= OUTLIER_ODDS else ():
            if finding.subject.kind != TRAFFIC:
                continue
            if muted.reason_for(finding):
                is_muted[finding.rows] = True
            elif muted.shown_as(finding) != UNUSUAL_FLOWS:
                shows_another[finding.rows] = True
    return is_muted & ~shows_another & np.any([rules != NOT_MUTED for rules in muted.by_behaviour.values()], axis=0)


class _Unmuted(Detector):
    """A detector without its muted findings. Ranking would take another behaviour of the same flows for one of them."""

    def __init__(self, detector: Detector, muted: Muted) -> None:
        self._detector, self._muted, self.odds = detector, muted, detector.odds

    @property
    def strongest(self) -> float:
        return self._detector.strongest

    def findings(self, least: float) -> Iterable[Finding]:
        return (finding for finding in self._detector.findings(least) if not self._muted.reason_for(finding))

    def learn(self, permission: Permission) -> Any:
        return self._detector.learn(permission)


def without_muted(detectors: Sequence[Detector], window_fit: WindowFit, muted: Muted) -> list[Detector]:
    """Judge the window again as if the muted flows were not in it, so that a loud one cannot hide another attacker."""
    is_kept, rest = muted.rule_of_row == NOT_MUTED, list[Detector]()
    if muted.by_behaviour:
        is_kept &= ~_muted_by_behaviour(detectors, muted)
    for detector in detectors:
        rest.append(detector.without(is_kept[window_fit.tensor.order], muted.reason_for, rest))
    return [_Unmuted(detector, muted) for detector in rest] if muted.by_behaviour else rest
