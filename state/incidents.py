"""A sensor's open incidents and its memory of closed ones, and the saved form of both."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypedDict

from state.migrations.incidents import completed
from state.records import RecordSchema
from state.tally import Account, account_from_saved, account_to_saved

TRAFFIC, VOLUME_DROP, SILENCE = "traffic", "volume_drop", "silence"
"""The kinds of incident. Results and saved state hold these words."""
LOW, MEDIUM, HIGH = SEVERITIES = "low", "medium", "high"
BEACON, TUNNEL, UPLOAD, DOWNLOAD, FLOOD = "beacon", "tunnel", "upload", "download", "flood"
SCAN, SWEEP, GUESSING, LATERAL_MOVEMENT = "scan", "sweep", "guessing", "lateral_movement"
LISTED_ADDRESS, UNUSUAL_FLOWS = "listed_address", "unusual_flows"
LONG_CONNECTION, NEW_REGIME = "long_connection", "new_regime"
"""The behaviours. Only leads have the last two. An incident that is not about traffic has its kind for one."""


class Subject(NamedTuple):
    """What an incident is about. None stands for many, or for none."""

    kind: str
    source: str | None = None
    destination: str | None = None
    port: str | None = None


class PastIncidents(NamedTuple):
    """The closed incidents that had one cause."""

    number: int
    last_end: int


@dataclass
class OpenIncident:
    """Times are event times, in microseconds."""

    subject: Subject
    start: int
    end: int
    """The start of its first alerting window, and the end of the last window with its flows."""
    first_flow: int
    """A time before which none of its flows began. Evidence may have added up for hours before the first alert."""
    regime: int
    past: PastIncidents | None = None
    score: float = 0.0
    summary: str = ""
    explanation: dict[str, Any] | None = None
    """From the window in which it scored highest."""
    alerts: int = 0
    samples: list[dict[str, Any]] = field(default_factory=list)
    ending: str | None = None
    """Why it will close if no alert follows, unless that is mere quiet."""
    ending_since: int = 0
    reported_score: float = 0.0
    reported_end: int = 0
    """What its latest record said."""
    severity: str = MEDIUM
    direction: str | None = None
    behaviour: str = UNUSUAL_FLOWS
    pause: int = 0
    """How long it may go without an alert and yet go on, as a slow beacon does."""
    account: Account = field(default_factory=Account)
    is_early: bool = False
    """Whether it is known only from windows that have not closed."""


class SavedIncident(TypedDict):
    subject: tuple[str, str | None, str | None, str | None]
    """Its kind, source, destination and port."""
    span: tuple[int, int, int]
    """Its start, its end, and the time before its first flow."""
    regime: int
    past: tuple[int, int] | None
    score: float
    summary: str
    explanation: dict[str, Any] | None
    alerts: int
    samples: list[dict[str, Any]]
    ending: tuple[str | None, int]
    reported: tuple[float, int]
    severity: str
    direction: str | None
    behaviour: str
    pause: int
    account: dict[str, Any]
    early: bool


def _to_saved(incident: OpenIncident) -> SavedIncident:
    subject, past = incident.subject, incident.past
    return SavedIncident(
        subject=(subject.kind, subject.source, subject.destination, subject.port),
        span=(incident.start, incident.end, incident.first_flow),
        regime=incident.regime,
        past=_past_to_saved(past) if past else None,
        score=incident.score,
        summary=incident.summary,
        explanation=incident.explanation,
        alerts=incident.alerts,
        samples=incident.samples,
        ending=(incident.ending, incident.ending_since),
        reported=(incident.reported_score, incident.reported_end),
        severity=incident.severity,
        direction=incident.direction,
        behaviour=incident.behaviour,
        pause=incident.pause,
        account=account_to_saved(incident.account),
        early=incident.is_early,
    )


def _from_saved(saved: SavedIncident) -> OpenIncident:
    saved = completed(saved)
    (kind, source, destination, port), (start, end, first_flow) = saved["subject"], saved["span"]
    return OpenIncident(
        subject=Subject(kind=kind, source=source, destination=destination, port=port),
        start=start,
        end=end,
        first_flow=first_flow,
        regime=saved["regime"],
        past=_past_from_saved(saved["past"]) if saved["past"] else None,
        score=saved["score"],
        summary=saved["summary"],
        explanation=saved["explanation"],
        alerts=saved["alerts"],
        samples=saved["samples"],
        ending=saved["ending"][0],
        ending_since=saved["ending"][1],
        reported_score=saved["reported"][0],
        reported_end=saved["reported"][1],
        severity=saved["severity"],
        direction=saved["direction"],
        behaviour=saved["behaviour"],
        pause=saved["pause"],
        account=account_from_saved(saved["account"]),
        is_early=saved["early"],
    )


def _past_to_saved(past: PastIncidents) -> tuple[int, int]:
    return past.number, past.last_end


def _past_from_saved(saved: tuple[int, int]) -> PastIncidents:
    return PastIncidents(number=saved[0], last_end=saved[1])


OPEN_INCIDENTS = RecordSchema("open-incidents", _to_saved, _from_saved)
"""By id, in the order in which they opened."""
PAST_INCIDENTS = RecordSchema("past-incidents", _past_to_saved, _past_from_saved)
"""By cause, the longest quiet one first."""
