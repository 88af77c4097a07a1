"""Opening, extending and closing one sensor's incidents."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass, field

from state.description import Model
from state.incidents import (
    LOW,
    MEDIUM,
    SEVERITIES,
    SILENCE,
    TRAFFIC,
    UNUSUAL_FLOWS,
    OpenIncident,
    PastIncidents,
    Subject,
)
from udfs.incidents.records import (
    CLOSED,
    LEARNT,
    MUTED,
    OPEN,
    QUIET,
    SENSOR_RESUMED,
    SENSOR_SILENT,
    UPDATE,
    incident_record,
)
from udfs.incidents.samples import first_flow_time, sample_flows
from udfs.incidents.subjects import cause_of, closeness, same_target
from udfs.method.explain.records import explanation_of
from udfs.method.finding import Change, Finding
from udfs.method.verdict import Verdict
from udfs.method.window import Window
from udfs.results import Record
from udfs.rules.rules import Rules
from udfs.timestamps import iso_time

QUIET_TIME, QUIET_WINDOWS = 20 * 60 * 10**6, 3
"""An incident closes after both of these without an alert. A quiet attacker does not alert in every window."""
MOST_SOURCES = 3
"""More sources than this that attack one port of one host are one attack by many, and get one incident."""
MAX_OPEN = 64
"""Open incidents of a sensor, past which new findings share one. It bounds the state and the notices in a worm."""
MAX_CAUSES = 512
"""Causes of closed incidents that a sensor remembers, to recognise a repeat."""
MAX_SAMPLES = 10
_LEAST_UPDATED_SPAN = 3600 * 10**6


def _has_changed_markedly(incident: OpenIncident) -> bool:
    """Its score has doubled since its last record, or its span has doubled and passed an hour."""
    span, reported_span = incident.end - incident.start, incident.reported_end - incident.start
    return incident.score >= 2 * incident.reported_score or span >= max(2 * reported_span, _LEAST_UPDATED_SPAN)


def _weight(told: Finding | OpenIncident) -> tuple[bool, bool]:
    """A finding that pages, or else one with a name, describes an incident better than any with a higher score."""
    return told.severity != LOW, told.behaviour != UNUSUAL_FLOWS


def _is_about(change: Change, incident: OpenIncident) -> bool:
    if change.source:
        return change.source == incident.subject.source
    if change.destination:
        return change.destination == incident.subject.destination
    return change.regime == incident.regime


@dataclass
class Tracker:
    """Its methods change `open` and `past`, which the caller saves, and yield the records that follow."""

    sensor: str
    model: Model
    rules: Rules = field(default_factory=Rules)
    open: dict[str, OpenIncident] = field(default_factory=dict)
    past: dict[str, PastIncidents] = field(default_factory=dict)

    @property
    def _quiet(self) -> int:
        return max(QUIET_TIME, QUIET_WINDOWS * self.model.window)

    def _record(self, id_: str, status: str, closed_because: str | None = None) -> Record:
        incident = self.open[id_]
        incident.reported_score, incident.reported_end = incident.score, incident.end
        name = self.rules.name_of(self.sensor, incident.regime)
        return incident_record(self.sensor, id_, incident, status, name, closed_because)

    def _open(self, subject: Subject, start: int, regime: int, behaviour: str) -> str:
        cause = cause_of(subject, regime)
        id_ = hashlib.sha256(json.dumps([self.sensor, cause, start]).encode()).hexdigest()[:16]
        if id_ in self.open and self.open[id_].behaviour != behaviour:  # Two deeds of a host begin in one window.
            id_ = hashlib.sha256(f"{id_} {behaviour}".encode()).hexdigest()[:16]
        past, severity = self.past.get(cause), MEDIUM if subject.kind == SILENCE else LOW
        self.open.setdefault(
            id_, OpenIncident(subject, start, start, start, regime, past, severity=severity, behaviour=behaviour)
        )
        return id_

    def _open_if_room(self, subject: Subject, start: int, regime: int, behaviour: str) -> str:
        """Past MAX_OPEN, return the one incident that is about no address."""
        if len(self.open) < MAX_OPEN or subject.kind != TRAFFIC:
            return self._open(subject, start, regime, behaviour)
        shared = (id_ for id_, incident in self.open.items() if incident.subject == Subject(TRAFFIC))
        return next(shared, None) or self._open(Subject(TRAFFIC), start, regime, UNUSUAL_FLOWS)

    def _close(self, id_: str, because: str) -> Record:
        incident = self.open[id_]
        record, cause = (
            self._record(id_, CLOSED, incident.ending or because),
            cause_of(incident.subject, incident.regime),
        )
        before = self.past.pop(cause, None)
        self.past[cause] = PastIncidents(before.number + 1 if before else 1, incident.end)
        if len(self.past) > MAX_CAUSES:
            del self.past[next(iter(self.past))]
        del self.open[id_]
        return record

    def _close_quiet(self, now: int) -> Iterator[Record]:
        for id_, incident in list(self.open.items()):
            if incident.subject.kind == SILENCE:
                incident.end = max(now, incident.start)
                yield self._close(id_, SENSOR_RESUMED)
            elif abs(now - incident.end) >= max(self._quiet, incident.pause):  # A sensor's clock may also jump back.
                yield self._close(id_, QUIET)

    def _closest(self, subject: Subject, finding: Finding, verdict: Verdict) -> str | None:
        ranks = {
            id_: closeness(incident, subject, finding, verdict.regime, verdict.normal_regime)
            for id_, incident in self.open.items()
        }
        return max(ranks, key=ranks.__getitem__) if any(ranks.values()) else None

    def _assign(self, start: int, verdict: Verdict) -> dict[str, list[Finding]]:
        """Give each finding to an incident. The strongest one opens an incident, as does any that would alert alone."""
        subjects = [finding.subject for finding in verdict.findings]
        known = [*subjects, *(incident.subject for incident in self.open.values())]
        assigned: dict[str, list[Finding]] = {}
        # An attack by many comes first, so that its sources find its incident.
        for at in sorted(range(len(subjects)), key=lambda at: bool(subjects[at].source)):
            subject, finding = subjects[at], verdict.findings[at]
            attackers = {other.source for other in known if other.source and same_target(subject, other)}
            opens_as = subject._replace(source=None) if len(attackers) > MOST_SOURCES else subject
            id_ = self._closest(subject, finding, verdict) or self._closest(opens_as, finding, verdict)
            if not id_ and (at == 0 or finding.score > verdict.threshold):
                id_ = self._open_if_room(opens_as, start, verdict.regime, finding.behaviour)
            if id_:
                assigned.setdefault(id_, []).append(finding)
        return assigned

    def _extend(self, incident: OpenIncident, findings: list[Finding], verdict: Verdict, window: Window | None) -> None:
        """Add a window's findings. The incident is described by the one that is most like it."""
        known, score = incident.subject, max(finding.score for finding in findings)
        finding = max(findings, key=lambda one: (one.subject.source == known.source, _weight(one), one.score))
        subject, weight, known_weight = finding.subject, _weight(finding), _weight(incident)
        is_peak = (weight, score) > (known_weight, incident.score)
        incident.score, incident.pause = max(incident.score, score), max(incident.pause, round(finding.pause * 1e6))
        incident.severity = max(incident.severity, *(one.severity for one in findings), key=SEVERITIES.index)

        def narrowed(old: str | None, new: str | None) -> str | None:
            """A second destination or port means that there are many."""
            return old if new == old or (new is None and not is_peak) else None

        if weight >= known_weight and (known.source or not known.destination):
            incident.subject = known._replace(
                destination=narrowed(known.destination, subject.destination), port=narrowed(known.port, subject.port)
            )
        if is_peak:
            incident.summary, incident.behaviour, incident.direction = (
                finding.summary,
                finding.behaviour,
                finding.direction,
            )
            incident.explanation = explanation_of(verdict.normal_flows, [finding])
        leads_window = any(one is verdict.findings[0] for one in findings)
        if (
            leads_window
            and verdict.regime != verdict.normal_regime
            and (is_peak or incident.regime == verdict.normal_regime)
        ):
            incident.regime = verdict.regime
        if window is not None:
            incident.first_flow = min(incident.first_flow, first_flow_time(window, self.model, finding))
            if room := MAX_SAMPLES - len(incident.samples):
                incident.samples += sample_flows(window, self.model, finding.rows, room)

    def _note_endings(self, end: int, verdict: Verdict, alerted: dict[str, list[Finding]]) -> None:
        """Note which incidents are muted or learnt as ordinary. They close with that reason once they are quiet."""
        for id_, incident in self.open.items():
            if any(_is_about(change, incident) for change in verdict.learnt_as_ordinary):
                incident.ending, incident.ending_since = LEARNT, end
            elif id_ in alerted and (incident.ending == MUTED or end - incident.ending_since > self._quiet):
                incident.ending = None
        for _, finding in verdict.muted:
            if (muted := self._closest(finding.subject, finding, verdict)) and muted not in alerted:
                self.open[muted].ending, self.open[muted].ending_since = MUTED, end

    def after_window(self, start: int, verdict: Verdict, window: Window | None) -> Iterator[Record]:
        """Take in a window's verdict. Without the window's flows, incidents get no samples."""
        end = start + self.model.window
        yield from self._close_quiet(start)
        alerted = self._assign(start, verdict) if verdict.findings else {}
        for id_, findings in alerted.items():
            incident = self.open[id_]
            incident.end, incident.alerts = max(incident.end, end), incident.alerts + 1
            severity = incident.severity
            self._extend(incident, findings, verdict, window)
            if incident.alerts == 1 or incident.severity != severity or _has_changed_markedly(incident):
                yield self._record(id_, OPEN if incident.alerts == 1 else UPDATE)
        self._note_endings(end, verdict, alerted)
        yield from self._close_quiet(end)

    def after_silence(self, since: int, regime: int) -> Iterator[Record]:
        """The sensor has sent no flow for the idle timeout. After a recovery the job says so again."""
        if any(incident.subject.kind == SILENCE for incident in self.open.values()):
            return
        yield from self.close_all(SENSOR_SILENT)
        if not self.rules.mutes_sensor(self.sensor, since):
            id_ = self._open(Subject(SILENCE), since, regime, SILENCE)
            self.open[id_].summary = f"The sensor has sent no flow since its window that ended at {iso_time(since)}"
            yield self._record(id_, OPEN)

    def close_all(self, because: str) -> Iterator[Record]:
        for id_ in list(self.open):
            yield self._close(id_, because)
