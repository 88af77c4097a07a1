"""The names under which the sent file knows records, and what they say of an incident."""

from dataclasses import dataclass

from job.results.files import Record, time_of
from state.incidents import MEDIUM, SEVERITIES
from udfs.incidents.records import CLOSED, OPEN, STATUSES, UPDATE


def event_of(record: Record) -> str:
    """Return what a record has in common with its copy after a replay, and with no other.

    Updates may share an `end`: an early one raises the severity, and the next confirms the incident.
    """
    if record["status"] != UPDATE:
        return f"{record['id']} {record['status']}"
    return f"{record['id']} {UPDATE} {record['end']} {record['severity']}" + " early" * bool(record.get("early"))


def severity_event(record: Record) -> str:
    """Return the event which says that an incident has been told at this record's severity."""
    return f"{record['id']} {record['severity']}"


def _place(words: list[str]) -> tuple[int, ...]:
    """Return what orders the events of one incident, from their words after the id. It agrees with `recency`."""
    match words:
        case [status] if status in STATUSES:
            return (STATUSES.index(status),)
        case [*_, severity, "early"]:
            return STATUSES.index(UPDATE), SEVERITIES.index(severity), False
        case [_, *end, severity] if severity in SEVERITIES:
            return STATUSES.index(UPDATE), SEVERITIES.index(severity), True, time_of({"end": " ".join(end)}, "end")
    return ()


@dataclass(frozen=True)
class Told:
    """What one receiver has been told of one incident."""

    id: str
    events: set[str]

    @property
    def is_known(self) -> bool:
        return f"{self.id} {OPEN}" in self.events

    @property
    def is_over(self) -> bool:
        return f"{self.id} {CLOSED}" in self.events

    def has(self, record: Record) -> bool:
        """A sent file of version 1 names an update by its `end` alone. It has none that is early."""
        is_plain_update = record["status"] == UPDATE and not record.get("early")
        return event_of(record) in self.events or (
            is_plain_update and f"{self.id} {UPDATE} {record['end']}" in self.events
        )

    def has_later_than(self, record: Record) -> bool:
        own, *others = (_place(event[len(self.id) :].split()) for event in (event_of(record), *self.events))
        return any(other > own for other in others)

    def is_rise(self, record: Record) -> bool:
        """A sent file of version 1 has no severities. The incidents of its time count as medium."""
        told = [severity for severity in SEVERITIES if f"{self.id} {severity}" in self.events]
        told = told or [MEDIUM] * self.is_known
        return bool(told) and SEVERITIES.index(record["severity"]) > SEVERITIES.index(told[-1])
