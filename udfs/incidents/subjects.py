"""Which open incident a finding belongs to, and which earlier one it repeats."""

from state.incidents import (
    TRAFFIC,
    UNUSUAL_FLOWS,
    OpenIncident,
    Subject,
)
from udfs.method.behaviours import are_akin
from udfs.method.finding import Finding

_LEADING_SHARE = 0.2
"""A group with no main source still belongs to an attacker who sent this share of it. The rest is ordinary traffic."""


def cause_of(subject: Subject, regime: int) -> str:
    """Return who or what is behind an incident. Saved state holds these texts.

    >>> cause_of(Subject("traffic", None, "10.1.0.10", "80"), 2), cause_of(Subject("traffic"), 2)
    ('destination 10.1.0.10', 'regime 2')
    """
    if subject.kind != TRAFFIC:
        return subject.kind
    named = (("source", subject.source), ("destination", subject.destination), ("port", subject.port))
    return next((f"{role} {value}" for role, value in named if value), f"regime {regime}")


def repeat_keys(incident: OpenIncident) -> tuple[str, str]:
    """Return what two incidents share if one repeats the other, and the same for one of unknown behaviour."""
    cause = cause_of(incident.subject, incident.regime)
    return f"{incident.behaviour} of {cause}" if incident.subject.kind == TRAFFIC else cause, cause


def same_target(one: Subject, other: Subject) -> bool:
    return bool(one.destination) and (one.destination, one.port) == (other.destination, other.port)


def _same_behaviour(incident: OpenIncident, subject: Subject, finding: Finding) -> bool:
    if are_akin(incident.behaviour, finding.behaviour, same_target(incident.subject, subject)):
        return True
    if incident.behaviour == UNUSUAL_FLOWS:  # It has no name yet.
        return incident.subject.destination in (None, subject.destination)
    destinations = {incident.subject.destination, subject.destination} - {None}
    return finding.behaviour == UNUSUAL_FLOWS and len(destinations) < 2


def closeness(incident: OpenIncident, subject: Subject, finding: Finding, regime: int) -> int:
    """Rank how surely a finding belongs to an incident. At 0 it does not. `regime` is its window's."""
    known = incident.subject
    if known.kind != TRAFFIC or subject.kind != TRAFFIC:
        return int(known.kind == subject.kind)
    if not _same_behaviour(incident, subject, finding):
        return 0
    if subject.source:  # Its own incident, or else an attack by many on the same service.
        if known.source == subject.source:
            return 2 + (known.destination == subject.destination)
        return int(not known.source and same_target(known, subject))
    if known.source:
        return int(finding.group.sources.shares.get(known.source, 0.0) >= _LEADING_SHARE)
    if known.destination or subject.destination:
        return 2 * (known.destination == subject.destination)
    # With no address to go by, it is another attack only if both its port and its regime are others.
    is_same_port = bool(subject.port) and subject.port == known.port
    is_other_regime = incident.account.owns_regime and finding.owns_regime and incident.regime != regime
    return 2 * (is_same_port or not is_other_regime)
