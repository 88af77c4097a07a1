"""An incident's record, and the one line that tells of it."""

from state.incidents import SEVERITIES, OpenIncident, Subject
from udfs.method.explain.sentence import printable
from udfs.results import SCHEMA, Record
from udfs.rules.rules import parse_address, port_number
from udfs.timestamps import iso_time

OPEN, UPDATE, CLOSED = STATUSES = "open", "update", "closed"
QUIET, LEARNT, MUTED = "quiet", "learnt_as_ordinary", "muted"
END_OF_INPUT, SENSOR_SILENT, SENSOR_RESUMED, EXPIRED = "end_of_input", "sensor_silent", "sensor_resumed", "expired"
CLOSED_BECAUSE = {
    QUIET: "it went quiet",
    LEARNT: "it was learnt as ordinary",
    MUTED: "a rule mutes it",
    END_OF_INPUT: "the input ended",
    SENSOR_SILENT: "its sensor fell silent",
    SENSOR_RESUMED: "flows arrive again",
    EXPIRED: "its sensor was forgotten",
}
_EVENTS = {OPEN: "opened", UPDATE: "escalated", CLOSED: "closed"}


def packet_filter(subject: Subject) -> str | None:
    """Return a filter in the syntax that tcpdump and nfdump share. It holds only parsed addresses and numbers.

    >>> packet_filter(Subject("traffic", "192.0.2.7", "a;b", "22"))
    'host 192.0.2.7 and port 22'
    """
    addresses = (parse_address(host) for host in (subject.source, subject.destination) if host)
    terms = [f"host {address}" for address in addresses if address]
    if port := port_number(subject.port):
        terms.append(f"port {port}")
    return " and ".join(terms) or None


def incident_record(
    sensor: str, id_: str, incident: OpenIncident, status: str, regime_name: str | None, closed_because: str | None
) -> Record:
    return {
        "schema": SCHEMA,
        "sensor": sensor,
        "id": id_,
        "status": status,
        "kind": incident.subject.kind,
        "severity": incident.severity,
        "direction": incident.direction,
        "behaviour": incident.behaviour,
        "start": iso_time(incident.start),
        "end": iso_time(incident.end),
        "score": incident.score,
        "source": incident.subject.source,
        "destination": incident.subject.destination,
        "port": incident.subject.port,
        "regime": incident.regime,
        "regime_name": regime_name,
        "summary": incident.summary,
        "alerts": incident.alerts,
        "seen_before": incident.past.number if incident.past else 0,
        "last_seen": iso_time(incident.past.last_end) if incident.past else None,
        "closed_because": closed_because,
        "search": {
            "from": iso_time(incident.first_flow),
            "to": iso_time(incident.end),
            "filter": packet_filter(incident.subject),
        },
        "samples": list(incident.samples),
        "explanation": incident.explanation,
    }


def urgency(record: Record) -> tuple[int, float]:
    """Return what orders incidents: the severity, and then the score. The greatest is the first to look at."""
    return SEVERITIES.index(record["severity"]), record["score"]


def facts_of(record: Record) -> list[str]:
    """Return an incident's severity, score and the name of its regime, and why it closed or when it was seen before."""
    facts = [f"{record['severity']} severity"]
    if record["score"]:
        facts.append(f"score {record['score']:.1f}")
    if record.get("regime_name"):
        facts.append(record["regime_name"])
    if times := record.get("seen_before"):
        facts.append(f"seen {'once' if times == 1 else f'{times:,} times'} before, last at {record['last_seen']}")
    if record["status"] == CLOSED:
        facts.append(CLOSED_BECAUSE.get(record.get("closed_because", QUIET), "it ended"))
    return facts


def incident_line(record: Record) -> str:
    """Return what a terminal shows when an incident opens or closes, or for an update that raises its severity."""
    time, event = record["start" if record["status"] == OPEN else "end"], _EVENTS[record["status"]]
    facts = ", ".join([f"sensor {record['sensor']}", *facts_of(record)])
    return printable(f"{time} incident {record['id']} {event} ({facts}): {record['summary']}")
