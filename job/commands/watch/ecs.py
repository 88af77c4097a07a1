"""An incident's record as an alert in the Elastic Common Schema."""

from typing import Any

from job.results.files import Record
from state.incidents import HIGH, LOW, MEDIUM
from udfs.incidents.records import CLOSED, OPEN, UPDATE
from udfs.rules.rules import parse_address, port_number

_VERSION = "8.11.0"
_EVENT_TYPES = {OPEN: "start", UPDATE: "info", CLOSED: "end"}
_SEVERITIES = {LOW: 21, MEDIUM: 47, HIGH: 73}
"""ECS wants a number, and leaves its scale to the source. These lie on that of the risk score."""


def _endpoint(host: str | None) -> dict[str, Any]:
    """Elasticsearch refuses a whole document if its `ip` is not an address."""
    address = parse_address(host) if host else None
    return ({"address": host} if host else {}) | ({"ip": str(address)} if address else {})


def _technique(id_: str) -> dict[str, Any]:
    """ECS has a field of its own for a sub-technique.

    >>> _technique("T1110"), _technique("T1071.004")
    ({'id': ['T1110']}, {'id': ['T1071'], 'subtechnique': {'id': ['T1071.004']}})
    """
    main, _, part = id_.partition(".")
    return {"id": [main]} | ({"subtechnique": {"id": [id_]}} if part else {})


def _event_id(record: Record) -> str:
    """Early updates may share an `end` with each other and with the update that confirms them."""
    if record["status"] != UPDATE:
        return f"{record['id']}-{record['status']}"
    return f"{record['id']}-{UPDATE}-{record['end']}" + f"-early-{record['severity']}" * bool(record.get("early"))


def to_ecs(record: Record) -> dict[str, Any]:
    """The score runs from 3 to over 30, so five times it is the risk score, up to ECS's usual top of 100."""
    source, destination = _endpoint(record["source"]), _endpoint(record["destination"])
    if (port := port_number(record.get("port"))) is not None:
        destination["port"] = port
    time = record["start"] if record["status"] == OPEN else record["end"]
    kind = record.get("kind", "traffic")
    document = {
        "@timestamp": time,
        "ecs": {"version": _VERSION},
        "message": record["summary"],
        "event": {
            "kind": "alert",
            "category": ["network", "intrusion_detection"],
            "type": [_EVENT_TYPES[record["status"]]],
            "action": f"incident-{record['status']}",
            "id": _event_id(record),
            "module": "cybercscope",
            "dataset": "cybercscope.incidents",
            "start": record["start"],
            "end": record["end"],
            "reason": record["summary"],
            "severity": _SEVERITIES[record["severity"]],
            "risk_score": round(min(5 * record["score"], 100.0), 1),
        },
        "observer": {"name": record["sensor"], "type": "sensor"},
        "rule": {"name": kind, "ruleset": "cybercscope"},
        "threat": {"framework": "MITRE ATT&CK", "technique": _technique(id_)}
        if (id_ := record.get("technique"))
        else {},
        "source": source,
        "destination": destination,
        "network": {"direction": record["direction"]} if record["direction"] else {},
        "related": {"ip": addresses}
        if (addresses := [end["ip"] for end in (source, destination) if "ip" in end])
        else {},
        # The explanation and the samples have the input's own names as keys, which would grow an index's mapping.
        "cybercscope": {name: value for name, value in record.items() if name not in ("explanation", "samples")},
    }
    return {name: value for name, value in document.items() if value}
