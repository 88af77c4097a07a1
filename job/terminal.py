"""What a run says on the terminal."""

import sys
import time
from collections import Counter

from udfs.live.lateness import late_warning
from udfs.method.options import THIN, WARM_UP
from udfs.reading.batch import LATE

_REJECTS = "rejects/"


def count(number: int, noun: str) -> str:
    """
    >>> count(9923, "flow"), count(1, "regime")
    ('9,923 flows', '1 regime')
    """
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def rejects_by_reason(tallies: Counter[str]) -> dict[str, int]:
    named = ((name, number) for name, number in sorted(tallies.items()) if name.startswith(_REJECTS) and number)
    return {name.removeprefix(_REJECTS): number for name, number in named}


def _warnings(tallies: Counter[str], ended: bool) -> dict[str, str | None]:
    windows, flows = tallies["windows"], tallies["flows_read"]
    warnings = {"late": late_warning(tallies[_REJECTS + LATE], flows)}
    if 2 * tallies["thin_windows"] > windows and (ended or windows >= 200):
        warnings["thin"] = f"most windows hold fewer than {THIN} flows, too few to mean much: try a longer --window"
    if ended and windows and tallies["warming_windows"] == windows:
        warnings["warming"] = f"a sensor's first {WARM_UP} windows never alert, and none had more than that"
    if not ended and sum(rejects_by_reason(tallies).values()) > max(flows, 1000):
        warnings["rejects"] = "most records are being rejected: the rejects say why"
    return warnings


class Progress:
    """One line that rewrites itself on a terminal; elsewhere, a line at ever longer intervals."""

    def __init__(self) -> None:
        self._started = self._shown = time.monotonic()
        self._terminal = sys.stderr.isatty()
        self._every, self._warned = 10.0, set[str]()

    def say(self, note: str) -> None:
        self.clear()
        print(note, file=sys.stderr, flush=True)

    def show(self, tallies: Counter[str]) -> None:
        now, line = time.monotonic(), "waiting for Flink"
        if tallies:
            rejects = sum(rejects_by_reason(tallies).values())
            line = (
                f"read {count(tallies['flows_read'], 'flow')}, scored {count(tallies['windows'], 'window')}, "
                f"{count(tallies['alerts'], 'alert')}, {count(rejects, 'reject')}"
            )
        line = f"[{now - self._started:.0f}s] {line}"
        if self._terminal:
            print(f"\r\x1b[K{line}", end="", file=sys.stderr, flush=True)
        elif now - self._shown >= self._every:
            self._shown, self._every = now, min(self._every * 1.25, 600)
            print(line, file=sys.stderr, flush=True)
        self.warn(tallies)

    def warn(self, tallies: Counter[str], *, ended: bool = False) -> None:
        """Give each warning once."""
        for kind, warning in _warnings(tallies, ended).items():
            if warning and kind not in self._warned:
                self._warned.add(kind)
                self.say(f"warning: {warning}")

    def clear(self) -> None:
        if self._terminal:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def summary(tallies: Counter[str]) -> list[str]:
    reasons = rejects_by_reason(tallies)
    why = f" ({', '.join(f'{number:,} {reason}' for reason, number in reasons.items())})" if reasons else ""
    skipped = f", {count(tallies['skipped'], 'skipped line')}" if "skipped" in tallies else ""
    return [
        f"Scored {count(tallies['flows'], 'flow')} in {count(tallies['windows'], 'window')}: "
        f"{count(tallies['regimes'], 'regime')}, {count(tallies['alerts'], 'alert')}.",
        f"{count(sum(reasons.values()), 'reject')}{why}{skipped}.",
    ]
