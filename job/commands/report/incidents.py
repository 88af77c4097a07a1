"""The incidents of a report, folded by their causes."""

import json
from collections import defaultdict
from typing import Any

from job.results.files import Record, Results, time_of
from state.incidents import TRAFFIC, Subject
from udfs.incidents.records import CLOSED, CLOSED_BECAUSE, STATUSES, urgency
from udfs.incidents.subjects import cause_of
from udfs.rules.rules import parse_address, port_number


def read_incidents(results: Results) -> list[Record]:
    """Return the latest record of each incident, in the order of their starts."""
    records = sorted(
        results.read("incidents"), key=lambda record: (STATUSES.index(record["status"]), time_of(record, "end"))
    )
    latest = {record["id"]: record for record in records}
    return sorted(latest.values(), key=lambda record: (time_of(record, "start"), record["id"]))


def _quoted(text: str) -> str:
    """JSON's escapes are TOML's too, except that TOML has no surrogate pairs and must escape DEL."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _host(text: str) -> str:
    return _quoted(text) if parse_address(text) else f"{{name = {_quoted(text)}}}"


def rule_for(incident: Record) -> str:
    """Return a rule for --rules that mutes incidents like this one."""
    source, destination, port = incident["source"], incident["destination"], incident["port"] or ""
    keys = {"sensor": _quoted(incident["sensor"])}
    if incident["kind"] != TRAFFIC:
        first, last = (time_of(incident, field) // 3_600_000_000 for field in ("start", "end"))
        keys["hours"] = f'"{first % 24:02}:00-{(last + 1) % 24:02}:00"' if last - first < 23 else '"00:00-24:00"'
        keys["hours"] += "  # In UTC; rules go by --timezone. This mutes every incident of the sensor in those hours."
    elif source:
        keys["source"] = _host(source)
    else:
        keys |= {"destination": _host(destination)} if destination else {}
        keys |= {"port": str(number)} if (number := port_number(port)) is not None else {}
        keys |= {"regime": str(incident["regime"])} if len(keys) == 1 else {}
    return "".join(["[[mute]]\n", *(f"{key} = {value}\n" for key, value in keys.items()), 'reason = "known"\n'])


def _for_page(incident: Record) -> dict[str, Any]:
    about = ("id", "sensor", "kind", "severity", "direction", "behaviour", "source", "destination", "regime")
    kept = (*about, "summary", "search", "samples")
    because = CLOSED_BECAUSE.get(incident["closed_because"], "it ended") if incident["status"] == CLOSED else None
    times = {field: time_of(incident, field) // 1000 for field in ("start", "end")}
    return (
        {field: incident[field] for field in kept} | times | {"score": round(incident["score"], 1), "closed": because}
    )


def fold_repeats(incidents: list[Record]) -> list[dict[str, Any]]:
    """Return a row for each behaviour of a cause, the most urgent first. It has the fields of its most urgent one."""
    by_cause: dict[tuple[str, str, str], list[Record]] = defaultdict(list)
    for incident in incidents:
        subject = Subject(*(incident[field] for field in Subject._fields))
        by_cause[incident["sensor"], incident["behaviour"], cause_of(subject, incident["regime"])].append(incident)
    rows = []
    for repeats in by_cause.values():
        peak = max(repeats, key=urgency)
        times: list[Record] = [_for_page(incident) | {"samples": [], "search": None} for incident in repeats]
        rows.append(_for_page(peak) | {"times": times, "seenBefore": repeats[0]["seen_before"], "rule": rule_for(peak)})
    return sorted(rows, key=lambda row: (urgency(row), row["end"] - row["start"], -row["start"]), reverse=True)
