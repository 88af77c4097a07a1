"""The cases of a report, and what the page shows of each incident."""

import shlex
from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, tzinfo

from job.commands.report.selection import Selection
from job.results.case_steps import latest_records
from job.results.cases import cases_of
from job.results.files import Record, Results, time_of
from job.results.offered_rule import Coverage, offered_rule
from udfs.incidents.records import CLOSED, CLOSED_BECAUSE, LEARNT, urgency

_COPIED = (
    *("id", "sensor", "severity", "direction", "behaviour", "technique", "source", "destination", "port", "summary"),
    *("flows", "answered_share", "names", "intel", "signatures", "seen_before", "last_seen", "search", "samples"),
)
_COVERED_IDS = 5


@dataclass(frozen=True)
class MuteCommand:
    """What `cybercscope mute` needs for these results, but for the incident."""

    place: tuple[str, ...]
    """The results, as its arguments name them."""
    rules_file: str | None = None
    zone: tzinfo = UTC


def _span(incident: Record) -> tuple[int, int]:
    """It begins with the first flow, as the sentence does. That may be hours before the first alert."""
    return time_of(incident, "since"), time_of(incident, "end")


def _offer(incident: Record, coverage: Coverage, mute: MuteCommand) -> Record:
    """The command names the end date, so that it writes the rule that is shown, also on a later day."""
    rule = offered_rule(incident, zone=mute.zone)
    others = [other["id"] for other in coverage.of(rule) if other["id"] != incident["id"]]
    flags = "--rules", mute.rules_file or "rules.toml", "--until", str(rule.until), "--reason", "known"
    return {
        "toml": rule.toml(),
        "sentence": rule.sentence(),
        "others": len(others),
        "otherIds": others[:_COVERED_IDS],
        "command": shlex.join(["cybercscope", "mute", mute.place[0], incident["id"], *flags, *mute.place[1:]]),
    }


def _why_closed(incident: Record) -> str | None:
    if incident["status"] != CLOSED:
        return None
    reason = incident["closed_because"]
    return CLOSED_BECAUSE.get(reason, "it ended") + ", and it may not have stopped" * (reason == LEARNT)


def _rows(case: Record, incidents: dict[str, Record]) -> list[Record]:
    """Fold the steps that repeat one behaviour between the same hosts. The most urgent incident describes a row."""
    repeats: dict[tuple[str, ...], list[list[str]]] = defaultdict(list)
    for step in case["steps"]:
        seen = [incidents[id_] for id_ in step["incidents"]]
        told = next((incident for incident in seen if incident["summary"] == step["summary"]), seen[0])
        deed = tuple(told[field] for field in ("behaviour", "source", "destination", "port"))
        repeats[deed if told["source"] or told["destination"] else (*deed, told["sensor"])].append(step["incidents"])
    rows = []
    for (behaviour, *_), steps in repeats.items():
        ids = [id_ for step in steps for id_ in step]
        alike = (incidents[id_] for id_ in ids if incidents[id_]["behaviour"] == behaviour)
        rows.append({"times": len(steps), "incidents": ids, "told": max(alike, key=urgency)["id"]})
    return rows


def read_cases(results: Results, selection: Selection, mute: MuteCommand) -> tuple[list[Record], list[Record]]:
    """Return the cases that the selected incidents make, the most severe first, and those incidents by their starts."""
    latest = latest_records(record for record in results.read("incidents") if selection.has_sensor(record["sensor"]))
    coverage = Coverage(latest)
    selected = {one["id"]: one for one in latest if selection.overlaps(*_span(one))}
    cases = [case | {"steps": _rows(case, selected)} for case in cases_of(selected.values())]
    incidents = [
        {field: incident[field] for field in _COPIED}
        | {
            "start": _span(incident)[0] // 1000,
            "alerted": time_of(incident, "start") // 1000,
            "end": time_of(incident, "end") // 1000,
            "score": round(incident["score"], 1),
            "closed": _why_closed(incident),
            "regime": incident["regime"] if incident["own_regime"] else None,
            "rule": _offer(incident, coverage, mute),
        }
        for incident in selected.values()
    ]
    return cases, incidents
