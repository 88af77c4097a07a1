"""Opening, extending and closing one sensor's incidents."""

import hashlib
import json
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, field, replace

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
from state.tally import Account
from udfs.incidents.account import adds_to, carry_on, take_in
from udfs.incidents.records import (
    CLOSED,
    LEARNT,
    MUTED,
    NOT_CONFIRMED,
    OPEN,
    QUIET,
    SENSOR_RESUMED,
    SENSOR_SILENT,
    UPDATE,
    incident_record,
)
from udfs.incidents.subjects import cause_of, closeness, repeat_keys, same_target
from udfs.incidents.tally import Flows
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
_LEAST_UPDATED_SPAN = 3600 * 10**6


def _has_changed_markedly(incident: OpenIncident) -> bool:
    """Its score has doubled since its last record, or its span has doubled and passed an hour."""
    span, reported_span = incident.end - incident.start, incident.reported_end - incident.start
    return incident.score >= 2 * incident.reported_score or span >= max(2 * reported_span, _LEAST_UPDATED_SPAN)


def _weight(told: Finding | OpenIncident) -> tuple[bool, bool]:
    """A finding with a name, or else one that pages, describes an incident better than any with a higher score."""
    return told.behaviour != UNUSUAL_FLOWS, told.severity != LOW


def _widened(known: Subject, finding: Finding, *, is_peak: bool) -> Subject:
    """A second destination or port means that there are many. An attack by many keeps to its one target."""
    if known.destination and not known.source:
        return known
    destination, port = (
        old if new == old or (new is None and not (is_peak or finding.episode)) else None
        for old, new in zip(known[2:], finding.subject[2:], strict=True)
    )
    return known._replace(destination=destination, port=port)


def _is_about(change: Change, incident: OpenIncident) -> bool:
    if change.source:
        return change.source == incident.subject.source
    if change.destination:
        return change.destination == incident.subject.destination
    return change.regime == incident.regime and (incident.account.owns_regime or incident.behaviour == UNUSUAL_FLOWS)


@dataclass
class Tracker:
    """Its methods change `open` and `past`, which the caller saves, and yield the records that follow.

    An early incident only holds a place. The closed windows are tracked as if it were not there, and the incident that
    they open for the same deed takes over its id.
    """

    sensor: str
    model: Model
    rules: Rules = field(default_factory=Rules)
    open: dict[str, OpenIncident] = field(default_factory=dict)
    past: dict[str, PastIncidents] = field(default_factory=dict)

    @property
    def _quiet(self) -> int:
        return max(QUIET_TIME, QUIET_WINDOWS * self.model.window)

    def _incidents(self, *, early: bool = False) -> dict[str, OpenIncident]:
        return {id_: incident for id_, incident in self.open.items() if incident.is_early == early}

    def _record(self, id_: str, status: str, closed_because: str | None = None) -> Record:
        incident = self.open[id_]
        incident.reported_score, incident.reported_end = incident.score, incident.end
        name = self.rules.name_of(self.sensor, incident.regime) if incident.account.owns_regime else None
        return incident_record(self.sensor, id_, incident, status, name, closed_because)

    def _open(self, subject: Subject, start: int, regime: int, behaviour: str) -> str:
        cause = cause_of(subject, regime)
        id_ = hashlib.sha256(json.dumps([self.sensor, cause, start]).encode()).hexdigest()[:16]
        # Two deeds of a host may begin in one window.
        while id_ in self.open and (self.open[id_].behaviour != behaviour or self.open[id_].is_early):
            id_ = hashlib.sha256(f"{id_} {behaviour}".encode()).hexdigest()[:16]
        if id_ not in self.open:
            severity = MEDIUM if subject.kind == SILENCE else LOW
            self.open[id_] = OpenIncident(subject, start, start, start, regime, severity=severity, behaviour=behaviour)
            self.open[id_].past = self.past.get(cause)
        return id_

    def _open_if_room(self, subject: Subject, start: int, regime: int, behaviour: str) -> str:
        """Past MAX_OPEN, return the one incident that is about no address."""
        if len(self._incidents()) < MAX_OPEN or subject.kind != TRAFFIC:
            return self._open(subject, start, regime, behaviour)
        shared = (id_ for id_, incident in self._incidents().items() if incident.subject == Subject(TRAFFIC))
        return next(shared, None) or self._open(Subject(TRAFFIC), start, regime, UNUSUAL_FLOWS)

    def _confirm(self, early_id: str, opened_id: str) -> str:
        """Put an incident that has just been opened in the place of the early one, whose severity has been told."""
        early, opened = self.open.pop(early_id), self.open.pop(opened_id)
        self.open[early_id] = replace(opened, severity=early.severity, reported_end=early.reported_end)
        return early_id

    def _close(self, id_: str, because: str) -> Record:
        incident = self.open[id_]
        if incident.is_early:
            record = self._record(id_, CLOSED, NOT_CONFIRMED)
            del self.open[id_]
            return record
        record, (key, cause) = self._record(id_, CLOSED, incident.ending or because), repeat_keys(incident)
        before = self.past.pop(key, None) or self.past.pop(cause, None)
        is_known = incident.account.last_alert  # Otherwise its flows were never looked at.
        self.past[key if is_known else cause] = PastIncidents(before.number + 1 if before else 1, incident.end)
        if len(self.past) > MAX_CAUSES:
            del self.past[next(iter(self.past))]
        del self.open[id_]
        return record

    def _close_quiet(self, now: int) -> Iterator[Record]:
        for id_, incident in list(self.open.items()):
            if incident.subject.kind == SILENCE:
                incident.end = max(now, incident.start)
                yield self._close(id_, SENSOR_RESUMED)
            elif incident.is_early:  # It is ahead of the closed windows by up to the lateness.
                if now - incident.end >= self._quiet:
                    yield self._close(id_, NOT_CONFIRMED)
            elif abs(now - incident.end) >= max(self._quiet, incident.pause):  # A sensor's clock may also jump back.
                yield self._close(id_, QUIET)

    def _closest(self, subject: Subject, finding: Finding, verdict: Verdict, *, early: bool = False) -> str | None:
        incidents = self._incidents(early=early)
        ranks = {id_: closeness(incident, subject, finding, verdict.regime) for id_, incident in incidents.items()}
        return max(ranks, key=ranks.__getitem__) if any(ranks.values()) else None

    def _assign(self, start: int, verdict: Verdict) -> dict[str, list[Finding]]:
        """Give each finding to an incident. The strongest one opens an incident, as does any that would alert alone."""
        subjects = [finding.subject for finding in verdict.findings]
        known = [*subjects, *(incident.subject for incident in self._incidents().values())]
        assigned: dict[str, list[Finding]] = {}
        # An attack by many comes first, so that its sources find its incident.
        for at in sorted(range(len(subjects)), key=lambda at: bool(subjects[at].source)):
            subject, finding = subjects[at], verdict.findings[at]
            attackers = {other.source for other in known if other.source and same_target(subject, other)}
            opens_as = subject._replace(source=None) if len(attackers) > MOST_SOURCES else subject
            id_ = self._closest(subject, finding, verdict) or self._closest(opens_as, finding, verdict)
            if not id_ and (at == 0 or finding.score > verdict.threshold):
                regime = verdict.regime if finding.owns_regime else verdict.normal_regime
                id_ = self._open_if_room(opens_as, start, regime, finding.behaviour)
                is_new = not self.open[id_].alerts and id_ not in assigned
                if is_new and (early_id := self._closest(opens_as, finding, verdict, early=True)):
                    id_ = self._confirm(early_id, id_)
            if id_:
                assigned.setdefault(id_, []).append(finding)
        return assigned

    def _extend(self, incident: OpenIncident, findings: list[Finding], verdict: Verdict, flows: Flows | None) -> None:
        """Add a window's findings. The incident is described by the one that is most like it."""
        known, score, behaviour = incident.subject, max(finding.score for finding in findings), incident.behaviour
        if known.kind == TRAFFIC and not (known.source or known.destination):  # It may be shared by all kinds.
            findings = [replace(one, behaviour=UNUSUAL_FLOWS, episode=None, further=()) for one in findings]
        findings.sort(key=lambda one: (_weight(one), one.subject.source == known.source, one.score), reverse=True)
        finding = findings[0]
        is_peak = (_weight(finding), score) > (_weight(incident), incident.score)
        if behaviour == UNUSUAL_FLOWS != finding.behaviour:  # It gets a name, and is from now on only what has that.
            incident.subject = finding.subject._replace(source=known.source)
            incident.account, incident.samples = Account(owns_regime=incident.account.owns_regime), []
        if is_peak:
            incident.summary, incident.behaviour, incident.direction = (
                finding.summary,
                finding.behaviour,
                finding.direction,
            )
            incident.explanation = explanation_of(verdict.normal_flows, [finding])
        incident.score, incident.pause = max(incident.score, score), max(incident.pause, round(finding.pause * 1e6))
        incident.severity = max(incident.severity, *(one.severity for one in findings), key=SEVERITIES.index)
        if any(one.owns_regime for one in findings) and (is_peak or not incident.account.owns_regime):
            incident.regime, incident.account.owns_regime = verdict.regime, True
        if incident.alerts == 1 or incident.behaviour != behaviour:
            incident.past = next(filter(None, map(self.past.get, repeat_keys(incident))), None)

        telling = [one for one in findings if _weight(one)[0] == _weight(incident)[0]]
        telling += [further for one in telling for further in one.further]
        telling = [one for one in telling if not flows or adds_to(incident.account, one, flows)]
        for one in telling:
            incident.subject = _widened(incident.subject, one, is_peak=is_peak and one is finding)
        if flows:
            take_in(incident, telling, verdict.findings, flows, self.model)

    def _note_endings(self, end: int, verdict: Verdict, alerted: dict[str, list[Finding]]) -> None:
        """Note which incidents are muted or learnt as ordinary. They close with that reason once they are quiet."""
        for id_, incident in self._incidents().items():
            if any(_is_about(change, incident) for change in verdict.learnt_as_ordinary):
                incident.ending, incident.ending_since = LEARNT, end
            elif id_ in alerted and (incident.ending == MUTED or end - incident.ending_since > self._quiet):
                incident.ending = None
        for _, finding in verdict.muted:
            if (muted := self._closest(finding.subject, finding, verdict)) and muted not in alerted:
                self.open[muted].ending, self.open[muted].ending_since = MUTED, end

    def after_window(self, start: int, verdict: Verdict, window: Window | None) -> Iterator[Record]:
        """Take in a window's verdict. Without its flows, an incident is told by its strongest finding alone."""
        end = start + self.model.window
        yield from self._close_quiet(start)
        alerted = self._assign(start, verdict) if verdict.findings else {}
        flows = Flows(window, verdict.roles) if self.open and window is not None and verdict.roles else None
        for id_ in self._incidents().keys() - alerted.keys():
            if flows:
                carry_on(self.open[id_], flows, self.model)
        for id_, findings in alerted.items():
            incident = self.open[id_]
            incident.end, incident.alerts = max(incident.end, end), incident.alerts + 1
            severity = incident.severity
            self._extend(incident, findings, verdict, flows)
            if incident.alerts == 1 or incident.severity != severity or _has_changed_markedly(incident):
                yield self._record(id_, UPDATE if incident.reported_end else OPEN)
        self._note_endings(end, verdict, alerted)
        yield from self._close_quiet(end)

    def after_early_firing(self, verdict: Verdict, window: Window) -> Iterator[Record]:
        """Take in the verdict on a window that is still open. Tell what is new, or more severe than has been told."""
        if not verdict.findings:
            return
        # The window is tried on a copy, since its flows will be counted when it closes.
        trial = replace(self, open=deepcopy(self.open), past=dict(self.past))
        end = window.start + self.model.window
        for id_, findings in trial._assign(window.start, verdict).items():
            tried, told = trial.open[id_], self.open.get(id_)
            tried.end, tried.alerts, tried.is_early = max(tried.end, end), tried.alerts + 1, True
            trial._extend(tried, findings, verdict, Flows(window, verdict.roles) if verdict.roles else None)
            if told is None:
                if len(self.open) < MAX_OPEN:
                    self.open[id_] = tried
                    yield self._record(id_, OPEN)
            elif tried.severity != told.severity:
                self.open[id_] = tried if told.is_early else replace(told, severity=tried.severity)
                yield trial._record(id_, UPDATE)
            elif told.is_early:
                told.end = max(told.end, end)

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
