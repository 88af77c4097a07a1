"""What else belongs to a finding: the window's regime, the names of its destinations, and an IDS's signatures."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from state.incidents import TRAFFIC
from udfs.method.context import names_of, signatures_of
from udfs.method.detector import Observation
from udfs.method.finding import Finding

OWN_PART = 1 / 3
"""A regime is a finding's if it explains most of its flows, and those are this part of all that it explains."""
EARLIER_SIGNATURES = 3600 * 10**6
"""Microseconds before a finding in which signatures are looked for too. Its incident keeps those within its span."""


def with_context(finding: Finding, seen: Observation) -> Finding:
    if finding.subject.kind != TRAFFIC:
        return finding
    description, (_, source, destination, _) = seen.description, finding.subject
    start = seen.window_fit.tensor.window.start
    since = min(finding.episode.since, start) if finding.episode else start
    span = since - EARLIER_SIGNATURES, start + description.model.window
    destinations = [destination] if destination else list(finding.group.destinations.shares)
    # A source with no one destination is not blamed for all that any host has sent to it.
    signatures = signatures_of(description, source, destination, *span) if source or destination else []
    return replace(
        finding,
        names=[name for host in destinations for name in names_of(description, host)],
        signatures=[one for one in signatures if destination or one["source"] == source],
        further=[with_context(further, seen) for further in finding.further],
    )


def with_regime(finding: Finding, in_regime: Callable[[], np.ndarray]) -> Finding:
    """`in_regime` tells for each row whether the window's regime, which is not the ordinary one, explains it."""
    shared = np.count_nonzero(in_regime()[finding.rows])
    return replace(finding, owns_regime=bool(2 * shared > len(finding.rows) and shared >= OWN_PART * in_regime().sum()))
