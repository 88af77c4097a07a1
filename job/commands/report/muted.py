"""The findings that rules kept from alerting."""

from job.commands.report.timelines import Timeline
from job.results.files import Record

_ABOUT = "reason", "source", "destination", "port"


def muted_findings(timelines: list[Timeline]) -> list[Record]:
    """Return for each sensor, reason and conversation its highest finding, and when each was. The most come first."""
    rows: dict[tuple[str, ...], Record] = {}
    for timeline in timelines:
        for start, findings in sorted(timeline.muted.items()):
            for finding in findings:
                first = finding | {"sensor": timeline.sensor, "spans": []}
                row = rows.setdefault((timeline.sensor, *(finding[field] for field in _ABOUT)), first)
                row["spans"].append((start // 1000, (start + timeline.window) // 1000))
                if finding["score"] > row["score"]:
                    row |= finding
    return sorted(rows.values(), key=lambda row: -len(row["spans"]))
