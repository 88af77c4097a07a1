"""Each sensor's windows, in the order of time. They are held as columns, since a day of 200 sensors has 576,000."""

from array import array
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from job.commands.labels import BENIGN, Labels
from job.commands.report.selection import Selection
from job.results.files import Record, Results, time_of
from udfs.method.detectors.conversations.detector import SETTLING
from udfs.method.detectors.hosts.comparing import HOST_WARM_UP
from udfs.method.network import LONGEST_SILENCE
from udfs.method.options import WARM_UP

_COLUMNS = "start", "flows", "score", "threshold", "alert", "warming_up", "regime", "normal_regime"
_ROW = np.dtype([(name, float) for name in _COLUMNS])
_FIRST_HOUR = max(HOST_WARM_UP, SETTLING) * 1e6
Span = tuple[int, int, Any]
"""A start and an end in milliseconds, as the page counts time, and a value."""


@dataclass(frozen=True)
class Timeline:
    """Times are microseconds since the epoch."""

    sensor: str
    window: int
    rows: np.ndarray
    """One for each window, with the fields in _COLUMNS."""
    is_early: np.ndarray
    """For each window, whether it is in the warm-up or in the first hour, so that hosts were not judged."""
    muted: dict[int, list[Record]]
    """The muted findings, by their window's start."""
    regime_names: dict[int, str]

    @property
    def starts(self) -> np.ndarray:
        return self.rows["start"].astype(np.int64)

    @property
    def is_warming(self) -> np.ndarray:
        return self.rows["warming_up"].astype(bool)

    @property
    def end(self) -> int:
        return int(self.rows["start"][-1]) + self.window

    def within(self, selection: Selection) -> "Timeline":
        kept = selection.overlaps(self.starts, self.starts + self.window)
        muted = {at: found for at, found in self.muted.items() if selection.overlaps(at, at + self.window)}
        return replace(self, rows=self.rows[kept], is_early=self.is_early[kept], muted=muted)

    def spans(self, values: np.ndarray, *, across_gaps: bool = False) -> list[Span]:
        """Return each run of windows with one value."""
        starts, breaks = self.starts, values[1:] != values[:-1]
        if not across_gaps:
            breaks |= np.diff(starts) != self.window
        firsts, lasts = np.flatnonzero(np.r_[True, breaks]), np.flatnonzero(np.r_[breaks, True])
        columns = starts[firsts] // 1000, (starts[lasts] + self.window) // 1000, values[firsts]
        return list(zip(*(column.tolist() for column in columns), strict=True))

    def spans_where(self, flags: np.ndarray) -> list[tuple[int, int]]:
        return [(start, end) for start, end, flag in self.spans(flags, across_gaps=True) if flag]

    def _label_spans(self, labels: Labels) -> list[Span]:
        labelled = (labels.get((self.sensor, start)) for start in self.starts.tolist())
        kinds = np.array([window.kind if window else BENIGN for window in labelled], object)
        return [span for span in self.spans(kinds) if span[2] != BENIGN]

    def for_page(self, labels: Labels) -> dict[str, Any]:
        """Return columns. A window goes by its distance in windows from the one before, which is most often 1.

        Scores are rounded down, so that none is shown above a threshold that it did not pass.
        """
        starts, rows = self.starts, self.rows
        return {
            "name": self.sensor,
            "window": self.window // 1000,
            "first": int(starts[0]) // 1000,
            "end": self.end // 1000,
            "steps": (np.diff(starts, prepend=starts[0]) // self.window).tolist(),
            "tenths": (10 * rows["score"]).astype(int).tolist(),
            "flows": rows["flows"].astype(int).tolist(),
            "alerts": rows["alert"].astype(int).tolist(),
            "names": self.regime_names,
            "thresholds": self.spans(rows["threshold"], across_gaps=True),
            "normal": int(rows["normal_regime"][-1]),
            "regimeSpans": self.spans(rows["regime"].astype(int)),
            "warmUp": self.spans_where(self.is_warming),
            "firstHour": self.spans_where(self.is_early & ~self.is_warming),
            "labels": self._label_spans(labels) if labels else [],
        }


def _early_windows(rows: np.ndarray, window: int) -> np.ndarray:
    """Mark each warm-up, and the rest of the hour that it begins. No record says that, so time is counted as the
    detectors count it. A sensor has a second warm-up if it was forgotten, or if its job started afresh.
    """
    is_early = rows["warming_up"].astype(bool)
    watched = np.cumsum(np.maximum(np.minimum(np.diff(rows["start"], prepend=-np.inf), LONGEST_SILENCE * 1e6), window))
    for first, end in np.flatnonzero(np.diff(is_early, prepend=False, append=False)).reshape(-1, 2):
        unseen = max(WARM_UP - (end - first), 0) if end < len(rows) else 0  # They are in the run that left a model.
        since_first = watched[first:] - watched[first] + (unseen + 1) * window
        is_early[first:] |= since_first <= _FIRST_HOUR
    return is_early


def read_timelines(results: Results, selection: Selection) -> list[Timeline]:
    """Return the selected sensors' timelines, at any time. Of a window that was written twice, the later one holds."""
    values: dict[str, array[float]] = defaultdict(lambda: array("d"))
    muted: dict[str, dict[int, list[Record]]] = defaultdict(dict)
    names: dict[str, dict[int, str]] = defaultdict(dict)
    lengths: dict[str, int] = {}
    for record in results.read("scores"):
        sensor = record["sensor"]
        if not selection.has_sensor(sensor):
            continue
        start = record["start"] = time_of(record)
        if sensor not in lengths:
            lengths[sensor] = time_of(record, "window_end") - start
        values[sensor].extend([record[name] for name in _COLUMNS])
        if record["muted"]:
            muted[sensor][start] = record["muted"]
        else:
            muted[sensor].pop(start, None)
        if record["regime_name"]:
            names[sensor][record["regime"]] = record["regime_name"]
    timelines = []
    for sensor in sorted(values):
        latest_first = np.frombuffer(values.pop(sensor), _ROW)[::-1]
        rows = latest_first[np.unique(latest_first["start"], return_index=True)[1]]
        is_early = _early_windows(rows, lengths[sensor])
        timelines.append(Timeline(sensor, lengths[sensor], rows, is_early, muted[sensor], names[sensor]))
    return timelines
