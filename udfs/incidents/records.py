"""An incident's record, and the one line that tells of it."""

from state.incidents import SEVERITIES, TRAFFIC, OpenIncident
from udfs.incidents.search import packet_filter
from udfs.method.behaviours import technique_of
from udfs.method.explain.sentence import printable
from udfs.results import SCHEMA, Record
from udfs.timestamps import iso_time

OPEN, UPDATE, CLOSED = STATUSES = "open", "update", "closed"
QUIET, LEARNT, MUTED, NOT_CONFIRMED = "quiet", "learnt_as_ordinary", "muted", "not_confirmed"
END_OF_INPUT, SENSOR_SILENT, SENSOR_RESUMED, EXPIRED = "end_of_input", "sensor_silent", "sensor_resumed", "expired"
CLOSED_BECAUSE = {
    QUIET: "it went quiet",
    LEARNT: "it was learnt as ordinary",
    MUTED: "a rule mutes it",
    NOT_CONFIRMED: "it was told early, and its complete windows opened no incident",
    END_OF_INPUT: "the input ended",
    SENSOR_SILENT: "its sensor fell silent",
    SENSOR_RESUMED: "flows arrive again",
    EXPIRED: "its sensor was forgotten",
}
_EVENTS = {OPEN: "opened", UPDATE: "escalated", CLOSED: "closed"}


def incident_record(
    sensor: str, id_: str, incident: OpenIncident, status: str, regime_name: str | None, closed_because: str | None
) -> Record:
    account, tally = incident.account, incident.account.tally
    is_counted, asked = incident.subject.kind == TRAFFIC and tally.flows > 0, tally.answered + tally.unanswered
    return {
        "schema": SCHEMA,
        "sensor": sensor,
        "id": id_,
        "status": status,
        "early": incident.is_early,
        "kind": incident.subject.kind,
        "severity": incident.severity,
        "direction": incident.direction,
        "behaviour": incident.behaviour,
        "technique": technique_of(incident.behaviour, incident.direction),
        "since": iso_time(tally.first if is_counted else min(incident.start, incident.first_flow)),
        "start": iso_time(incident.start),
        "end": iso_time(incident.end),
        "score": incident.score,
        "source": incident.subject.source,
        "destination": incident.subject.destination,
        "port": incident.subject.port,
        "names": list(account.names),
        "intel": list(account.intel),
        "signatures": list(account.signatures),
        "flows": tally.flows + tally.unseen_flows if is_counted and not tally.unseen_bytes else None,
        "answered_share": round(tally.answered / asked, 4) if is_counted and asked else None,
        "regime": incident.regime,
        "own_regime": account.owns_regime,
        "regime_name": regime_name,
        "summary": incident.summary,
        "alerts": incident.alerts,
        "seen_before": incident.past.number if incident.past else 0,
        "last_seen": iso_time(incident.past.last_end) if incident.past else None,
        "closed_because": closed_because,
        "search": {
            "from": iso_time(incident.first_flow),
            "to": iso_time(incident.end),
            "filter": packet_filter(incident),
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
    elif record.get("early"):
        facts.append("told early, from the flows so far")
    return facts


def incident_line(record: Record) -> str:
    """Return what a terminal shows when an incident opens or closes, or for an update that raises its severity."""
    time, event = record["start" if record["status"] == OPEN else "end"], _EVENTS[record["status"]]
    facts = ", ".join([f"sensor {record['sensor']}", *facts_of(record)])
    return printable(f"{time} incident {record['id']} {event} ({facts}): {record['summary']}")
