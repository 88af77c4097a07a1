"""Data quality: rejects, and the gaps in which a sensor was silent."""

import statistics
from collections import Counter
from collections.abc import Iterator
from typing import Any

from job.commands.report.timelines import Timeline
from job.results.files import Results

_GAP_WINDOWS = 3
"""A gap is at least this many windows, and this many times the sensor's usual pause."""
_GAPS_SHOWN = 20


def _gaps(timeline: Timeline, end: int) -> Iterator[dict[str, Any]]:
    starts = [window.start for window in timeline.windows]
    pauses = [after - before - timeline.window for before, after in zip(starts, [*starts[1:], end], strict=True)]
    least = _GAP_WINDOWS * (statistics.median_low(pauses) + timeline.window)
    for start, pause in zip(starts, pauses, strict=True):
        if pause >= least:
            yield {"sensor": timeline.sensor, "start": start + timeline.window, "end": start + timeline.window + pause}


def assess_quality(results: Results, timelines: list[Timeline]) -> dict[str, Any]:
    counts, examples = Counter[str](), dict[str, dict[str, Any]]()
    for reject in results.read("rejects"):
        counts[reject["reason"]] += 1
        examples.setdefault(reject["reason"], reject)
    end = max((timeline.windows[-1].start + timeline.window for timeline in timelines), default=0)
    gaps = sorted(
        (gap for timeline in timelines for gap in _gaps(timeline, end)), key=lambda gap: gap["start"] - gap["end"]
    )
    return {
        "rejects": [examples[reason] | {"count": count} for reason, count in counts.most_common()],
        "gaps": gaps[:_GAPS_SHOWN],
        "gapCount": len(gaps),
    }
