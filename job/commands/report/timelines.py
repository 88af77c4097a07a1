"""Each sensor's windows, in the order of time."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

from job.commands.labels import BENIGN, Labels
from job.results.files import Record, Results, time_of

_COPIED = "flows", "score", "threshold", "alert", "warming_up", "regime", "normal_regime", "regime_name", "muted"


class Scored(NamedTuple):
    """What the report needs of a score record. Times are milliseconds since the epoch."""

    start: int
    flows: int
    score: float
    threshold: float
    alert: bool
    warming_up: bool
    regime: int
    normal_regime: int
    summary: str | None
    regime_name: str | None
    muted: list[Record]


@dataclass(frozen=True)
class Timeline:
    sensor: str
    window: int
    windows: list[Scored]

    def spans(self, values: list[Any]) -> list[tuple[int, int, Any]]:
        """Return the start, end and value of each unbroken run of windows with one value."""
        spans: list[tuple[int, int, Any]] = []
        for window, value in zip(self.windows, values, strict=True):
            if spans and spans[-1][1:] == (window.start, value):
                spans[-1] = (spans[-1][0], window.start + self.window, value)
            else:
                spans.append((window.start, window.start + self.window, value))
        return spans

    def for_page(self, labels: Labels) -> dict[str, Any]:
        """Return columns. A window goes by its number from the first, which keeps the page small."""
        first, windows = self.windows[0].start, self.windows
        kinds = [
            labelled.kind if (labelled := labels.get((self.sensor, window.start * 1000))) else BENIGN
            for window in windows
        ]
        thresholds = [
            (next(run).start, threshold) for threshold, run in groupby(windows, lambda window: window.threshold)
        ]
        return {
            "name": self.sensor,
            "window": self.window,
            "first": first,
            "numbers": [(window.start - first) // self.window for window in windows],
            "scores": [round(window.score, 2) for window in windows],
            "flows": [window.flows for window in windows],
            "alerts": [(at, window.summary) for at, window in enumerate(windows) if window.alert],
            "mutedHosts": [
                (at, host)
                for at, window in enumerate(windows)
                for finding in window.muted
                if (host := finding["source"] or finding["destination"])
            ],
            "names": {window.regime: window.regime_name for window in windows if window.regime_name},
            "thresholds": thresholds,
            "normal": windows[-1].normal_regime,
            "regimeSpans": self.spans([window.regime for window in windows]),
            "warmUp": [span[:2] for span in self.spans([window.warming_up for window in windows]) if span[2]],
            "labels": [span for span in self.spans(kinds) if span[2] != BENIGN],
        }


def read_timelines(results: Results) -> list[Timeline]:
    """A window that was written twice, after a resume from an older point, counts once."""
    sensors: dict[str, dict[int, Scored]] = defaultdict(dict)
    lengths: dict[str, int] = {}
    for record in results.read("scores"):
        sensor, start = record["sensor"], time_of(record) // 1000
        if sensor not in lengths:
            lengths[sensor] = time_of(record, "window_end") // 1000 - start
        summary = record["explanation"]["summary"] if record["explanation"] else None
        sensors[sensor][start] = Scored(start, summary=summary, **{name: record[name] for name in _COPIED})
    return [Timeline(name, lengths[name], sorted(windows.values())) for name, windows in sorted(sensors.items())]


def muted_by_reason(timelines: list[Timeline]) -> list[dict[str, Any]]:
    """Return for each reason how many findings were muted, when last, and the sentence of the highest."""
    by_reason: dict[str, list[tuple[int, Record]]] = defaultdict(list)
    for window in (window for timeline in timelines for window in timeline.windows):
        for finding in window.muted:
            by_reason[finding["reason"]].append((window.start, finding))
    return [
        {
            "reason": reason,
            "findings": len(muted),
            "last": max(start for start, _ in muted),
            "summary": max((finding for _, finding in muted), key=lambda finding: finding["score"])["summary"],
        }
        for reason, muted in sorted(by_reason.items(), key=lambda entry: -len(entry[1]))
    ]
