"""How soon a finding needs a person. docs/incidents.md has these rules as a table."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from state.incidents import (
    BEACON,
    DOWNLOAD,
    FLOOD,
    GUESSING,
    HIGH,
    LATERAL_MOVEMENT,
    LISTED_ADDRESS,
    LOW,
    MEDIUM,
    SCAN,
    SWEEP,
    TRAFFIC,
    TUNNEL,
    UNUSUAL_FLOWS,
    UPLOAD,
)
from udfs.method.detector import Observation
from udfs.method.finding import CROWD, Finding, score_of
from udfs.method.ports import BROWSING, HOUSEKEEPING, NTP
from udfs.method.sides import DIRECTIONS, EXTERNAL, GROUP, INBOUND, INTERNAL, NO_DIRECTION, OUTBOUND
from udfs.method.traffic import PROBE

LEAST_FLOOD = 4.0
"""Flows a second. Fewer are many clients, and no flood."""
SURE_SCORE = 6.0
"""From this score of its own, a finding that shows an intruder inside is high."""


class Context(NamedTuple):
    """What holds for most of a finding's flows."""

    direction: int = NO_DIRECTION
    are_probes: bool = False
    are_all_probes: bool = False
    are_housekeeping: bool = False
    are_browsing: bool = False
    """Whether they go to the ports of the web and of DNS."""
    target_is_scanned: bool = False
    """Whether they go to inside hosts that strangers scan all day."""
    add_volume: bool = True
    """Whether the flows to their destinations come on top of the sensor's ordinary traffic, at the rate of a flood."""


def _most(is_so: np.ndarray) -> bool:
    return bool(2 * np.count_nonzero(is_so) > len(is_so))


def _context(finding: Finding, seen: Observation) -> Context:
    if not seen.traffic:
        return Context()
    traffic, columns, is_its = seen.traffic, seen.traffic.columns, np.zeros(len(seen.traffic.rows), bool)
    is_its[finding.rows] = True
    (flows,) = is_its[traffic.rows].nonzero()
    ports, (targets, target_of_flow) = columns.port[flows], np.unique(columns.destination[flows], return_inverse=True)
    at_targets = int(np.isin(columns.destination, targets).sum())
    added = min(len(is_its) - seen.description.history.flows, at_targets)
    return Context(
        direction=int(np.bincount(columns.direction[flows], minlength=1).argmax()),
        are_probes=_most(columns.traits[flows] & PROBE),
        are_all_probes=bool((columns.traits[flows] & PROBE).all()),
        are_housekeeping=_most(
            np.isin(ports, (NTP, *HOUSEKEEPING)) | (traffic.sides[targets] == GROUP)[target_of_flow]
        ),
        are_browsing=_most(np.isin(ports, BROWSING)),
        target_is_scanned=_most(seen.network.is_scanned(traffic.host_keys[targets])[target_of_flow]),
        add_volume=added >= max(at_targets / 2, LEAST_FLOOD * seen.description.model.window / 1e6),
    )


def _is_routine(finding: Finding, context: Context) -> bool:
    behaviour, direction, is_crowded = finding.behaviour, context.direction, finding.other_clients >= CROWD
    if behaviour == FLOOD:
        return not context.add_volume
    if (
        direction == INBOUND
        and context.target_is_scanned
        and (behaviour in (SCAN, SWEEP, GUESSING) or context.are_probes)
    ):
        return True
    rules = {
        DOWNLOAD: direction != INBOUND,  # From a server to a stranger, it is data that leaves.
        UPLOAD: direction == INBOUND or is_crowded,
        BEACON: context.are_housekeeping or is_crowded,
    }
    return rules.get(behaviour, False)


def _shows_an_intruder(finding: Finding, context: Context) -> bool:
    if finding.behaviour == BEACON:  # Ordinary software also polls the web, and mostly gets an answer.
        return context.direction in (OUTBOUND, EXTERNAL) and (context.are_probes or not context.are_browsing)
    return finding.behaviour == FLOOD or (
        context.direction in (OUTBOUND, INTERNAL)
        and finding.behaviour in (TUNNEL, UPLOAD, SCAN, SWEEP, GUESSING, LATERAL_MOVEMENT)
    )


def _of_listed(context: Context) -> str:
    """Listed scanners try every address on the Internet. An insider has no such excuse for calling a listed host."""
    if context.direction == INBOUND:
        return LOW if context.are_all_probes else MEDIUM
    return HIGH if context.direction == OUTBOUND and not context.are_all_probes else MEDIUM


def graded(finding: Finding, seen: Observation, judges_hosts: bool) -> Finding:
    """Return the finding with its direction and its severity.

    Flows that are only unusual are low once hosts are judged, because a host that did something with a name would
    have a finding of its own.
    """
    if finding.subject.kind != TRAFFIC:
        return replace(finding, behaviour=finding.subject.kind)
    context = _context(finding, seen)
    if finding.behaviour == UNUSUAL_FLOWS:
        severity = LOW if judges_hosts else MEDIUM
    elif finding.behaviour == LISTED_ADDRESS:
        severity = _of_listed(context)
    elif _is_routine(finding, context):
        severity = LOW
    else:
        severity = HIGH if score_of(finding.odds) >= SURE_SCORE and _shows_an_intruder(finding, context) else MEDIUM
    behaviour = UNUSUAL_FLOWS if finding.behaviour == FLOOD and severity == LOW else finding.behaviour
    return replace(finding, behaviour=behaviour, direction=DIRECTIONS[context.direction], severity=severity)
