"""Result folders that are written by hand."""

import json
import uuid

from state.incidents import OpenIncident, Subject
from udfs.incidents.records import incident_record
from udfs.timestamps import iso_time


def score(number, value=0.5, regime=0, sensor="a", summary="9 flows to port 21; normally none"):
    return {
        "sensor": sensor,
        "window_start": iso_time(30e6 * number),
        "window_end": iso_time(30e6 * (number + 1)),
        "flows": 100 + number % 7,
        "score": value,
        "threshold": 3.0,
        "alert": value > 3,
        "warming_up": False,
        "regime": regime,
        "normal_regime": 0,
        "explanation": {"summary": summary} if value > 3 else None,
    }


def write_results(folder, **kinds):
    for kind, records in kinds.items():
        (folder / kind).mkdir(parents=True, exist_ok=True)
        (folder / kind / "part.jsonl").write_text("".join(json.dumps(record) + "\n" for record in records))
    return folder


def incident(
    number, status="open", source="192.0.2.7", value=5.0, sensor="a", summary="192.0.2.7 tried 600 ports", **fields
):
    start = 3600 * 10**6 * number
    told = OpenIncident(Subject("traffic", source, "10.1.0.10", "22"), start, start + 30 * 10**6, start, 0)
    told.score, told.summary = value, summary
    return incident_record(sensor, f"id{number}", told, status, None, "quiet" if status == "closed" else None) | fields


def of_last_release(record):
    added = "severity direction behaviour technique since names intel signatures flows answered_share own_regime"
    return {name: value for name, value in record.items() if name not in added.split()}


def lead(rank, hour=2, sensor="a", **fields):
    return {
        "schema": 1,
        "sensor": sensor,
        "time": iso_time(3600e6 * hour),
        "rank": rank,
        "source": f"10.0.0.{rank}",
        "destination": "203.0.113.9",
        "port": "443",
        "names": [],
        "direction": "outbound",
        "behaviour": "beacon",
        "summary": f"10.0.0.{rank} called 203.0.113.9 every 60 s",
        "since": iso_time(10_250_000),
        "last_seen": iso_time(3600e6 * hour - 50e6),
        "strength": 2 / rank,
    } | fields


def add_incidents(folder, *records):
    """Finish another file, as a checkpoint does."""
    (folder / "incidents").mkdir(exist_ok=True)
    draft = folder / "incidents" / ".draft"
    draft.write_text("".join(json.dumps(record) + "\n" for record in records))
    draft.rename(draft.with_name(f"{uuid.uuid4()}.jsonl"))
