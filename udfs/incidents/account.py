"""Deciding which flows are an incident's, so that its sentence, samples, span and search all describe the same ones.

They are the flows of its findings that match its subject, all other flows of the targets that a finding claims whole,
and those that a detector counted before the first alert.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from state.description import Model
from state.incidents import DOWNLOAD, TRAFFIC, UPLOAD, OpenIncident
from state.tally import Account, Remarks, Tally
from udfs.incidents.samples import with_samples
from udfs.incidents.sentence import incident_sentence
from udfs.incidents.tally import MOST_LISTED, Flows
from udfs.method.finding import Finding
from udfs.method.traffic import ICMP
from udfs.timestamps import iso_time

MOST_CONTEXT = 10
"""Names, entries of threat lists and signatures that an incident lists."""
LEAST_UNSEEN = 0.01
"""An estimate of earlier flows or bytes that is under this share of the total is left out, as ordinary traffic."""


def _of_targets(account: Account, flows: Flows) -> np.ndarray:
    is_its = np.zeros(len(flows.window), bool)
    for target in account.targets:
        is_its |= flows.matching(target)
    return is_its


def adds_to(account: Account, finding: Finding, flows: Flows) -> bool:
    """A finding that picks flows by their looks adds only strays if most are of a target that is known whole."""
    return finding.is_whole or _of_targets(account, flows)[finding.rows].mean() <= 0.5


def _own_rows(incident: OpenIncident, finding: Finding, flows: Flows) -> np.ndarray:
    matches = flows.matching(incident.subject[1:]) & flows.matching(finding.subject[1:])
    if finding.is_whole and matches.any():
        return np.flatnonzero(matches)
    return rows if len(rows := finding.rows[matches[finding.rows]]) else finding.rows


def _with_unseen(tally: Tally, before: Tally, finding: Finding, rows: np.ndarray, flows: Flows) -> Tally:
    """Add what a detector counted before the first alert, or between two. `rows` are the finding's own."""
    if not (episode := finding.episode):
        return tally
    is_transfer, way = finding.behaviour in (UPLOAD, DOWNLOAD), finding.behaviour == DOWNLOAD
    if is_transfer:
        in_window, seen, unseen = flows.bytes_of(rows)[way], (tally.sent, tally.received)[way], tally.unseen_bytes
    else:
        in_window, seen, unseen = len(flows.requests(rows)), tally.flows, tally.unseen_flows
    total = episode.total * min(len(rows) / len(finding.rows), 1.0)
    is_new_target = finding.is_whole and any(
        host and host not in known.flows_of and not (known.has_more or known.sketch)
        for host, known in zip(finding.subject[1:3], (before.sources, before.destinations), strict=True)
    )
    more = round(total - in_window if is_new_target else total - seen - unseen)
    if more <= LEAST_UNSEEN * total * finding.is_estimate:
        return tally
    added = (
        replace(tally, unseen_bytes=unseen + more) if is_transfer else replace(tally, unseen_flows=int(unseen + more))
    )
    ends = zip(("sources", "destinations", "ports"), finding.subject[1:], strict=True)
    unknown = {name: replace(getattr(tally, name), has_more=True) for name, value in ends if not value}
    is_estimate = tally.is_estimate or finding.is_estimate
    return replace(added, first=max(min(tally.first, episode.since), 0), is_estimate=is_estimate, **unknown)


def _remarks(known: Remarks, finding: Finding, end: int, length: int) -> Remarks:
    told = finding.subject.destination, finding.manner, finding.note
    if not (episode := finding.episode):
        return Remarks("", *told, None if finding.intel else finding.group.normal_flows, length / 1e6)
    seconds, is_new = (end - episode.since) / 1e6, known.is_new_host if known.seconds else episode.new_host
    return Remarks(episode.statistic, *told, episode.normal if finding.is_estimate else None, seconds, is_new)


def _joined(known: Sequence[str], new: Sequence[str]) -> list[str]:
    return list(dict.fromkeys([*known, *new]))[:MOST_CONTEXT]


def _add_context(
    incident: OpenIncident, findings: Sequence[Finding], listed: Sequence[Finding], is_its: np.ndarray
) -> None:
    account, since = incident.account, iso_time(incident.first_flow)
    account.names = _joined(account.names, [name for finding in findings for name in finding.names])
    matched = [entry for finding in listed for entry, rows in finding.intel.items() if is_its[rows].any()]
    account.intel = _joined(account.intel, matched)
    new = [one for finding in findings for one in finding.signatures if one["time"][:19] >= since[:19]]
    by_id = {one["id"]: one for one in reversed([*account.signatures, *new])}
    account.signatures = sorted(by_id.values(), key=lambda one: (one["severity"], one["time"], one["id"]))[
        :MOST_CONTEXT
    ]


def _settle(incident: OpenIncident, flows: Flows, model: Model, rows: np.ndarray) -> None:
    """Bring the samples, the search and the sentence in line with the tally, to which these rows have been added."""
    account = incident.account
    if len(rows):
        incident.samples = with_samples(incident.samples, flows.window, model, flows.requests(rows))
    if incident.subject.kind == TRAFFIC:
        # Most formats date a flow by its end, and so do detectors. An estimate may also miss the very first flows.
        has_unseen = account.tally.unseen_flows or account.tally.unseen_bytes
        margin = (flows.longest(rows) if has_unseen else 0) + model.window * bool(
            account.remarks.statistic and account.remarks.normal is not None
        )
        incident.first_flow = max(min(incident.first_flow, (account.tally.first - margin) // 10**6 * 10**6), 0)
        if account.tally.protocols == 1 << ICMP:
            incident.subject = incident.subject._replace(port=None)


def take_in(
    incident: OpenIncident, findings: Sequence[Finding], all_findings: Sequence[Finding], flows: Flows, model: Model
) -> None:
    """Count a window in which the incident has alerted. The first of its findings describes it best."""
    account, end = incident.account, flows.window.start + model.window
    before, own_rows = account.pending or account.tally, [_own_rows(incident, one, flows) for one in findings]
    is_its = _of_targets(account, flows)
    for finding, rows in zip(findings, own_rows, strict=True):
        is_its[rows] = True
        target = [one or other for one, other in zip(finding.subject[1:], incident.subject[1:], strict=True)]
        if finding.is_whole and target not in account.targets and len(account.targets) < MOST_LISTED:
            account.targets.append(target)
    tally = flows.added_to(before, np.flatnonzero(is_its))
    for finding, rows in zip(findings, own_rows, strict=True):
        # An episode that reaches back into an earlier incident has flows that were told there.
        if not (incident.past and finding.episode and finding.episode.since < incident.past.last_end):
            tally = _with_unseen(tally, before, finding, rows, flows)
    account.tally, account.pending, account.last_alert = tally, None, end
    if findings and (
        findings[0].score >= incident.score
        or not account.remarks.seconds
        or findings[0].subject.destination == account.remarks.destination
    ):
        account.remarks = _remarks(account.remarks, findings[0], end, model.window)
    _settle(incident, flows, model, np.flatnonzero(is_its))
    if incident.subject.kind == TRAFFIC and tally.flows:
        _add_context(incident, findings, all_findings, is_its)
        incident.summary = incident_sentence(incident)


def carry_on(incident: OpenIncident, flows: Flows, model: Model) -> None:
    """Count a window in which the incident has not alerted. An attack's last flows are often too few for that."""
    account, start = incident.account, flows.window.start
    if not account.targets or not len(rows := np.flatnonzero(_of_targets(account, flows))):
        return
    if start != account.last_alert or not incident.subject.source:
        account.pending = flows.added_to(account.pending or account.tally, rows)
        return
    account.tally, incident.end = flows.added_to(account.tally, rows), max(incident.end, start + model.window)
    _settle(incident, flows, model, rows)
    incident.summary = incident_sentence(incident)
