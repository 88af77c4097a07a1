"""Which findings an alert lists, and in what order."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from state.incidents import TRAFFIC, UNUSUAL_FLOWS
from udfs.method.behaviours import are_akin
from udfs.method.cyberscope.opsifi.window_fit import WindowFit
from udfs.method.detector import Detector
from udfs.method.finding import Finding, score_of
from udfs.method.policy.muting import Muted, without_muted

WEAKEST_FINDING = 0.3
"""A finding other than the strongest is listed if it has this share of the odds that it would need to alert alone."""


def total_odds(detectors: Sequence[Detector]) -> float:
    """Return the odds against an ordinary window being as unusual."""
    return sum([detector.odds for detector in detectors])


def _listed_as(findings: list[Finding], new: Finding) -> int | None:
    """Return the position of a finding that already tells of this one's flows, or of the same deed of its host."""
    is_generic = new.behaviour == UNUSUAL_FLOWS or not new.subject.source
    by_host = {
        (one.episode.role, one.episode.host): at
        for at, one in reversed(list(enumerate(findings)))
        if one.episode and (is_generic or are_akin(one.behaviour, new.behaviour, False))
    }
    sides = [("source", new.group.sources), ("destination", new.group.destinations)]
    # Flows that have a main source of their own are another attack, even if they go to the same victim.
    for role, side in sides[: 1 if new.group.sources.main else 2]:
        known = [host for host in side.shares if (role, host) in by_host]
        if sum(side.shares[host] for host in known) > 0.5:
            return by_host[role, known[0]]
    same_source = (
        at for at, one in enumerate(findings) if one.subject.source and one.subject.source == new.subject.source
    )
    return next((at for at in same_source if np.isin(new.rows, findings[at].rows).mean() > 0.5), None)


def _add(findings: list[Finding], new: Finding) -> None:
    """Add a finding. If it is already told, it only raises the odds of the one that tells it.

    That flows are listed is always told, since no other finding says so.
    """
    if new.subject.kind == TRAFFIC and not new.intel and (at := _listed_as(findings, new)) is not None:
        told = findings[at]
        is_further = new.is_whole and (new.behaviour, new.subject.source) == (told.behaviour, told.subject.source)
        further = [*told.further, new] if is_further and new.subject != told.subject else told.further
        findings[at] = replace(told, odds=max(told.odds, new.odds), further=further)
    else:
        findings.append(new)


def _ranked(detectors: Sequence[Detector], alert_odds: float) -> list[Finding]:
    """Return one finding for each deed, the strongest first. Only the first detector with any may list weak ones."""
    least, findings = min(WEAKEST_FINDING * alert_odds, max(one.strongest for one in detectors)), list[Finding]()
    for detector in detectors:
        is_first = not findings
        for finding in detector.findings(least) if detector.strongest >= least else ():
            if is_first or finding.odds >= least:
                _add(findings, finding)
    return sorted(findings, key=lambda finding: -finding.odds)


def findings_of_alert(
    detectors: Sequence[Detector], window_fit: WindowFit, threshold: float, muted: Muted | None
) -> tuple[list[Finding], list[tuple[str, Finding]]]:
    """Return the findings of a window that passed the threshold: those that alert, and each muted one's reason."""
    findings = _ranked(detectors, 10**threshold)
    strongest, kept_aside = findings[0], []
    if muted and (kept_aside := [(reason, one) for one in findings if (reason := muted.reason_for(one))]):
        rest = without_muted(detectors, window_fit, muted)
        findings = _ranked(rest, 10**threshold) if score_of(total_odds(rest)) > threshold else []
        findings = [finding for finding in findings if not muted.reason_for(finding)]
    if findings and not (kept_aside and kept_aside[0][1] is strongest):
        findings[0] = replace(findings[0], window_odds=total_odds(detectors))
    return findings, kept_aside
