"""A sensor's leads: those that detectors keep, and the findings and new regimes that were noted as they passed."""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from state.description import Description
from state.incidents import LOW, NEW_REGIME, TRAFFIC
from state.memories import recall
from udfs.method.detector import Detector, Observation
from udfs.method.finding import OUTLIER_SCORE, Finding, Lead, faded
from udfs.method.network import NETWORK, Network
from udfs.method.policy.severity import graded
from udfs.method.verdict import Verdict

NOTED = "leads"
"""The name of their memory."""
MAX_NOTED = 10
NEW_REGIME_STRENGTH = 0.2
"""That of a new regime in a window that just fails to alert. It is a change, and no sign of an intruder by itself."""


@dataclass
class Noted:
    leads: list[dict[str, Any]] = field(default_factory=list)
    """The fields of each `Lead`."""


def _same(lead: Lead) -> object:
    """Return what two leads share if they tell of the same thing."""
    return lead.source, lead.destination, lead.behaviour, lead.port if lead.destination or not lead.source else None


def _lead(strength: float, finding: Finding, behaviour: str, start: int, end: int) -> Lead:
    since = finding.episode.since if finding.episode else start
    return Lead(strength, *finding.subject[1:], finding.direction, behaviour, finding.summary, since, end)


def _strongest(leads: list[Lead], now: int) -> list[Lead]:
    """Return the strongest lead of each thing, the strongest first."""
    distinct: dict[object, Lead] = {}
    for lead in sorted(leads, key=lambda lead: -faded(lead.strength, (now - lead.last_seen) / 1e6)):
        distinct.setdefault(_same(lead), lead)
    return list(distinct.values())


def note_leads(seen: Observation, detectors: Sequence[Detector], verdict: Verdict) -> Noted:
    """Return the noted leads after a window."""
    noted, start = recall(seen.description.memories, NOTED, Noted), seen.window_fit.tensor.window.start
    end = start + seen.description.model.window
    found = [
        (strength, graded(one, seen, True)) for detector in detectors for strength, one in detector.faint_findings()
    ]
    found += [
        (one.score / OUTLIER_SCORE, one) for one in verdict.findings if one.subject.kind == TRAFFIC and not one.pause
    ]
    new = [_lead(strength, one, one.behaviour, start, end) for strength, one in found if one.severity != LOW]
    if verdict.new_regime and not (verdict.alert or verdict.muted):
        strength = NEW_REGIME_STRENGTH * min(verdict.score / OUTLIER_SCORE, 1.0)
        new.append(_lead(strength, graded(verdict.new_regime, seen, True), NEW_REGIME, start, end))
    if not new:
        return noted
    return Noted(
        [lead._asdict() for lead in _strongest([*new, *(Lead(**one) for one in noted.leads)], end)[:MAX_NOTED]]
    )


def ranked_leads(description: Description, detectors: Sequence[type[Detector]]) -> Iterator[Lead]:
    memories, now, told = description.memories, description.last_start + description.model.window, set()
    network, noted = recall(memories, NETWORK, Network), [Lead(**one) for one in recall(memories, NOTED, Noted).leads]
    noted = [one._replace(strength=faded(one.strength, (now - one.last_seen) / 1e6)) for one in _strongest(noted, now)]
    kept = (kind.leads(recall(memories, kind.name, kind.memory_type), network) for kind in detectors)
    for lead in heapq.merge(noted, *kept, key=lambda lead: -lead.strength):
        if _same(lead) not in told:
            told.add(_same(lead))
            yield lead
