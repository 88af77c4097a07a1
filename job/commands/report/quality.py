"""Data quality: rejects, and the gaps in which a sensor was silent."""

import statistics
from collections import Counter
from collections.abc import Iterator

import numpy as np

from job.commands.report.selection import Selection
from job.commands.report.timelines import Timeline
from job.results.files import Record, Results

_GAP_WINDOWS = 3
"""A gap is at least this many windows, and this many times the sensor's usual pause."""


def _gaps_of(timeline: Timeline, end: int) -> Iterator[tuple[int, int]]:
    ends, nexts = timeline.starts + timeline.window, np.append(timeline.starts[1:], end)
    is_gap = nexts - ends >= _GAP_WINDOWS * (statistics.median_low((nexts - ends).tolist()) + timeline.window)
    return zip(ends[is_gap].tolist(), nexts[is_gap].tolist(), strict=True)


def find_gaps(timelines: list[Timeline], selection: Selection) -> list[Record]:
    """Return the longest first. The timelines are whole, so that a gap at the selection's edge is seen."""
    last_end = max((timeline.end for timeline in timelines), default=0)
    gaps: list[Record] = [
        {"sensor": timeline.sensor, "start": start // 1000, "end": end // 1000}
        for timeline in timelines
        for start, end in _gaps_of(timeline, last_end)
        if selection.overlaps(start, end)
    ]
    return sorted(gaps, key=lambda gap: gap["start"] - gap["end"])


def count_rejects(results: Results, selection: Selection) -> list[Record]:
    """Return an example of each reason, with its count. A reject has no time, and may have no sensor."""
    counts, examples = Counter[str](), dict[str, Record]()
    for reject in results.read("rejects"):
        if reject.get("sensor") is None or selection.has_sensor(reject["sensor"]):
            counts[reject["reason"]] += 1
            examples.setdefault(reject["reason"], reject)
    return [examples[reason] | {"count": count} for reason, count in counts.most_common()]
