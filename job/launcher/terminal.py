"""What a run says on the terminal."""

import os
import sys
import time
from collections import Counter, deque
from collections.abc import Iterable, Sequence

from job.results.files import Record
from state.incidents import SEVERITIES
from udfs.event_time.lateness import late_warning
from udfs.method.window import THIN_WINDOW
from udfs.overlap.counts import overlap_summary
from udfs.reading.rejects import LATE
from udfs.timestamps import iso_time

_REJECTS = "rejects/"
_COMPILING = "compiling kernels for this processor, which takes about a minute, once"


def count(number: int, noun: str) -> str:
    """
    >>> count(9923, "flow"), count(1, "regime")
    ('9,923 flows', '1 regime')
    """
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def utc_time(microseconds: int) -> str:
    return iso_time(microseconds).rstrip("Z").replace("T", " ")


def time_span(start: int, end: int) -> str:
    """
    >>> time_span(0, 90_000_000)
    '1970-01-01 00:00:00 to 00:01:30 UTC'
    """
    return f"{utc_time(start)} to {utc_time(end).removeprefix(utc_time(start)[:11])} UTC"


def behaviour_of(record: Record) -> str:
    """Name the direction and the behaviour of an incident or a lead.

    >>> behaviour_of({"direction": "internal", "behaviour": "lateral_movement"})
    'internal lateral movement'
    """
    return " ".join(filter(None, [record.get("direction"), record["behaviour"].replace("_", " ")]))


def by_severity(severities: Iterable[str]) -> str:
    """Return what follows a number of incidents.

    >>> by_severity(["low", "high", "low"]), by_severity([])
    (' (1 high, 2 low)', '')
    """
    counts = Counter(severities)
    parts = [f"{counts[severity]:,} {severity}" for severity in reversed(SEVERITIES) if counts[severity]]
    return f" ({', '.join(parts)})" if parts else ""


def rejects_by_reason(counts: Counter[str]) -> dict[str, int]:
    named = ((name, number) for name, number in sorted(counts.items()) if name.startswith(_REJECTS) and number)
    return {name.removeprefix(_REJECTS): number for name, number in named}


def warnings_about(counts: Counter[str], ended: bool) -> dict[str, str | None]:
    windows, flows = counts["windows"], counts["flows_read"]
    warnings = {"late": late_warning(counts[_REJECTS + LATE], flows)}
    if 2 * counts["thin_windows"] > windows and (ended or windows >= 200):
        warnings["thin"] = (
            f"most windows hold fewer than {THIN_WINDOW} flows, too few to mean much: try a longer --window"
        )
    if not ended and sum(rejects_by_reason(counts).values()) > max(flows, 1000):
        warnings["rejects"] = "most records are being rejected: the rejects say why"
    return warnings


class Progress:
    """One line that rewrites itself on a terminal; elsewhere, a line at ever longer intervals."""

    def __init__(self) -> None:
        self._started = self._shown = time.monotonic()
        self._terminal, self._command = sys.stderr.isatty(), os.getpid()
        self._every, self._warned = 10.0, set[str]()
        self._told_of_compiling = False
        self._told: deque[str] = deque(maxlen=10_000)

    def say(self, note: str) -> None:
        self.clear()
        print(note, file=sys.stderr, flush=True)

    def tell(self, line: str) -> None:
        """Print an incident's line, unless a replay has brought it again."""
        if line not in self._told:
            self._told.append(line)
            self.clear()
            print(line, flush=True)

    def note_compiling(self) -> None:
        """Say at once, on a terminal, why nothing seems to happen."""
        if self._terminal and os.getpid() == self._command:  # A forked process has no terminal.
            self.show(Counter(), is_compiling=True)

    def show(self, counts: Counter[str], *, is_compiling: bool = False) -> None:
        now, line = time.monotonic(), _COMPILING if is_compiling else "waiting for Flink"
        if counts:
            rejects = sum(rejects_by_reason(counts).values())
            line = (
                f"read {count(counts['flows_read'], 'flow')}, scored {count(counts['windows'], 'window')}, "
                f"{count(counts['alerts'], 'alert')}, {count(counts['incidents'], 'incident')}, "
                f"{count(rejects, 'reject')}"
            )
        line = f"[{now - self._started:.0f}s] {line}"
        if self._terminal:
            print(f"\r\x1b[K{line}", end="", file=sys.stderr, flush=True)
        elif now - self._shown >= self._every or (is_compiling and not self._told_of_compiling):
            self._told_of_compiling |= is_compiling
            self._shown, self._every = now, min(self._every * 1.25, 600)
            print(line, file=sys.stderr, flush=True)
        self.warn(counts)

    def warn(self, counts: Counter[str], *, ended: bool = False) -> None:
        """Give each warning once."""
        for kind, warning in warnings_about(counts, ended).items():
            if warning and kind not in self._warned:
                self._warned.add(kind)
                self.say(f"warning: {warning}")

    def clear(self) -> None:
        if self._terminal:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def summary(counts: Counter[str], severities: Sequence[str] = ()) -> list[str]:
    """`severities` are those of all incidents in the results. Topics and a resumed run's folder may hold others too."""
    reasons = rejects_by_reason(counts)
    why = f" ({', '.join(f'{number:,} {reason}' for reason, number in reasons.items())})" if reasons else ""
    skipped = f", {count(counts['skipped'], 'skipped line')}" if "skipped" in counts else ""
    muted = f", and {count(counts['muted'], 'finding')} muted by rules" if counts["muted"] else ""
    incidents = f"{count(counts['incidents'], 'incident')}{by_severity(severities)}{muted}."
    if severities and len(severities) != counts["incidents"]:
        in_all = f"{len(severities):,} in all{by_severity(severities)}"
        incidents = f"{count(counts['incidents'], 'incident')}{muted}. The results hold {in_all}."
    return [
        f"Scored {count(counts['flows'], 'flow')} in {count(counts['windows'], 'window')}: "
        f"{count(counts['regimes'], 'regime')}, {count(counts['alerts'], 'alert')}.",
        f"{count(sum(reasons.values()), 'reject')}{why}{skipped}.",
        *overlap_summary(counts),
        incidents,
    ]
