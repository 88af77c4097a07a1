"""Each sensor's windows, in the order of time."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from job.commands.labels import BENIGN, Labels
from job.result_files import read_results, time_of
from udfs.method.explain.sentence import subject_of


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
    host: str | None = None
    """The host that an alert's first group is about, if it has one."""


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
            "thresholds": thresholds,
            "normal": windows[-1].normal_regime,
            "regimeSpans": self.spans([window.regime for window in windows]),
            "warmUp": [span[:2] for span in self.spans([window.warming_up for window in windows]) if span[2]],
            "labels": [span for span in self.spans(kinds) if span[2] != BENIGN],
        }


def read_timelines(folder: Path) -> list[Timeline]:
    """A window that was written twice, after a resume from an older point, counts once."""
    sensors: dict[str, dict[int, Scored]] = defaultdict(dict)
    lengths: dict[str, int] = {}
    for record in read_results(folder, "scores"):
        sensor, start = record["sensor"], time_of(record) // 1000
        if sensor not in lengths:
            lengths[sensor] = time_of(record, "window_end") // 1000 - start
        fields = {name: record[name] for name in Scored._fields[1:-2]}
        explanation = record.get("explanation") or {}
        host = subject_of(explanation["groups"][0]) if explanation.get("groups") else None
        sensors[sensor][start] = Scored(start, **fields, summary=explanation.get("summary"), host=host)
    return [Timeline(name, lengths[name], sorted(windows.values())) for name, windows in sorted(sensors.items())]
