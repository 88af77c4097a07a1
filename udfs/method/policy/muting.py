"""A window's evidence without the flows that rules mute. It decides what alerts, and never what is learnt."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from state.incidents import TRAFFIC
from udfs.method.cyberscope.mdl.selection import Choice
from udfs.method.cyberscope.opsifi.likelihood import evaluate
from udfs.method.cyberscope.opsifi.window_fit import WindowFit
from udfs.method.detector import Detector
from udfs.method.finding import Finding

NOT_MUTED = -1


@dataclass(frozen=True)
class Muted:
    """What the rules say of one window."""

    rule_of_row: np.ndarray
    """For each row of the window, the position in `reasons` of the first rule that matches it, or NOT_MUTED."""
    reasons: list[str]
    whole_sensor: str | None
    """The reason of a rule that mutes the sensor at this time, whatever its flows are."""

    def reason_for(self, finding: Finding) -> str | None:
        """Return the reason of the rule that matches most of a finding's flows, if over half of them are muted."""
        if finding.subject.kind != TRAFFIC:
            return self.whole_sensor
        rules = self.rule_of_row[finding.rows]
        rules = rules[rules != NOT_MUTED]
        return self.reasons[np.bincount(rules).argmax()] if 2 * len(rules) > len(finding.rows) else None


Mute = Callable[[int, Callable[[], np.ndarray]], Muted]
"""Takes the window's regime, and a function that tells for each row whether that regime explains it."""


def rows_in_regime(window_fit: WindowFit, choice: Choice) -> np.ndarray:
    """Tell for each row whether the chosen regime explains it. An overlay explains only the flows that it adds."""
    explained = np.ones(len(window_fit.tensor), bool)
    if choice.share < 1:
        under_overlay = evaluate(choice.components, window_fit.tensor).surprisal - np.log2(choice.share)
        explained[window_fit.tensor.order] = under_overlay < window_fit.under_baseline.surprisal
    return explained


def without_muted(detectors: Sequence[Detector], window_fit: WindowFit, muted: Muted) -> list[Detector]:
    """Judge the window again as if the muted flows were not in it, so that a loud one cannot hide another attacker."""
    is_kept, rest = muted.rule_of_row[window_fit.tensor.order] == NOT_MUTED, list[Detector]()
    for detector in detectors:
        rest.append(detector.without(is_kept, muted.reason_for, rest))
    return rest
