"""Judging windows that are still open. The description is behind them by up to the lateness, and is not changed."""

from dataclasses import replace
from typing import NamedTuple

from state.description import Description
from udfs.intel.lists import ThreatLists
from udfs.method.detector import Permission
from udfs.method.network import NETWORK
from udfs.method.options import Options
from udfs.method.policy.muting import Mute
from udfs.method.step import Parts, judge
from udfs.method.verdict import Verdict, make_verdict
from udfs.method.window import Window

SUSPICIOUS_SCORE = 1.0
"""The evidence of a window with this score is carried on to the next. That costs a copy of the hosts' tables."""
_PARTS = Parts(detectors=tuple(kind for kind in Parts().detectors if kind.judges_early))


class _Ahead(NamedTuple):
    """A description whose detectors also remember some successive suspicious windows, which start at these times."""

    description: Description
    first: int
    last: int


class EarlyJudge:
    """Nothing here is checkpointed. An attack whose evidence is lost in a recovery is told when its windows close."""

    def __init__(self, options: Options) -> None:
        self._options, self._ahead = options, dict[str, _Ahead]()

    def verdict(
        self, sensor: str, description: Description, window: Window, mute: Mute | None, intel: ThreatLists | None
    ) -> Verdict:
        ahead = self._ahead.get(sensor)
        is_next = not ahead or window.start > ahead.last
        if ahead and is_next:
            description = self._ahead.pop(sensor).description
        seen, choice, detectors, decision = judge(description, window, self._options, intel, _PARTS)
        verdict = make_verdict(seen, detectors, decision, choice, mute)
        if is_next and verdict.score > SUSPICIOUS_SCORE:
            nothing_ordinary = Permission(False, False, False, False, seen.held)
            memories = {one.name: one.learn(nothing_ordinary) for one in detectors} | {NETWORK: seen.network}
            remembering = description.changed(memories=description.memories | memories)
            self._ahead[sensor] = _Ahead(remembering, ahead.first if ahead else window.start, window.start)
        if choice.regime in description.regimes:
            return verdict
        # No regime has been opened, and its id may yet go to another.
        return replace(verdict, findings=[replace(finding, owns_regime=False) for finding in verdict.findings])

    def catch_up(self, sensor: str, start: int) -> None:
        """The window that starts then has closed, so the description itself holds the evidence from here on."""
        if sensor in self._ahead and self._ahead[sensor].first <= start:
            del self._ahead[sensor]
