"""Following each conversation flow by flow: which of its calls have its usual size, and come after its usual gap."""

import math
from typing import Any

import numpy as np

from udfs.kernels.compiling import inlined, kernel
from udfs.kernels.hashing import mix
from udfs.kernels.index import number_keys
from udfs.method.detectors.conversations.memory import IS_IN_STEP, LOG_STEPS
from udfs.method.ports import is_housekeeping
from udfs.method.sides import GROUP, INBOUND, INTERNAL, OUTBOUND
from udfs.method.traffic import ICMP, LONG_QUERY, PROBE, UNANSWERED, UNSENT, Columns, pair_key

ALIKE = 0.12 * LOG_STEPS
"""Two sizes are alike, and a gap is on the beat, if their logs are this close."""
NEAR = 0.5 * LOG_STEPS
"""A gap is near the beat if it is this close, which allows for a jitter of a half."""
SIZE_CLASS = LOG_STEPS // 2
"""The width of a class of sizes, in logs of the bytes sent. Answers vary more, so for them it is twice that."""
SAME_CALL = math.log(10) * LOG_STEPS
"""A flow that follows within a tenth of the usual gap is part of the same call, as a POST after a GET is."""
SHORTEST_GAP = 1.0
"""So is one that follows within this many seconds. A burst, as of a page's images, is then one call or a few."""
SHORTEST_TIMEOUT = 25.0
"""Seconds. A record that is this long, and starts as the last one ended, is an exporter's next piece of a session."""
PROVEN, STALE = 16, 3600.0
"""A run of fewer calls ends after a pause of an hour that is also long for it. A longer one ends only by its calls."""
MOST_VOTES = 8
_FULL = 255


@kernel
def by_destination(flows: Columns, host_keys: np.ndarray, sides: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the flows that are followed, the number of each one's conversation, and the keys of those.

    Multicast, housekeeping and strangers' probes are left out. Every network has those all day.
    """
    chosen, keys, count = np.empty(len(flows.port), np.intp), np.empty(len(flows.port), np.uint64), 0
    for i, direction in enumerate(flows.direction):
        source, destination = host_keys[flows.source[i]], host_keys[flows.destination[i]]
        if (
            not source
            or sides[flows.destination[i]] == GROUP
            or flows.traits[i] & (UNSENT | PROBE * (direction == INBOUND))
        ):
            continue
        if not is_housekeeping(flows.port[i], flows.sent[i] + flows.received[i], direction == INTERNAL):
            chosen[count], keys[count], count = (
                i,
                mix(pair_key(source, destination) ^ np.uint64(_service(flows, i))),
                count + 1,
            )
    numbers, distinct, _ = number_keys(keys[:count])
    return chosen[:count], numbers, distinct.ravel()


@kernel
def by_size(flows: Columns, host_keys: np.ndarray, returns: np.ndarray) -> tuple[np.ndarray, ...]:
    """Do the same for the flows that return to a known destination. A sweep, which never returns, has no beat here."""
    chosen, keys, count = np.empty(len(returns), np.intp), np.empty(len(returns), np.uint64), 0
    for i in returns:
        if flows.direction[i] in (OUTBOUND, INTERNAL) and flows.traits[i] & 3 != ICMP and _has_size(flows, i):
            size_class = _log(flows.sent[i]) // SIZE_CLASS << 8 | _log(flows.received[i]) // (2 * SIZE_CLASS)
            key = pair_key(host_keys[flows.source[i]], np.uint64(size_class))
            chosen[count], keys[count], count = i, mix(key ^ np.uint64(_service(flows, i))), count + 1
    numbers, distinct, _ = number_keys(keys[:count])
    return chosen[:count], numbers, distinct.ravel()


@inlined
def _has_size(flows: Columns, i: int) -> bool:
    """A count that the input lacks is kept as 0. That must not make all the flows of such an input alike."""
    return flows.sent[i] > 0 or flows.received[i] > 0 or flows.traits[i] & UNANSWERED > 0


@inlined
def _log(size: float) -> int:
    return int(np.log(np.float32(size + 1)) * LOG_STEPS)


@inlined
def _service(flows: Columns, i: int) -> int:
    return (np.int64(flows.port[i]) + 1) << 8 | (flows.traits[i] & 3) << 4 | flows.direction[i]


@inlined
def _start_run(row: Any, time: float) -> None:
    row.since, row.flows, row.calls, row.alerted_at, row.reviewed, row.flags = max(time, 0), 0, 0, 0, 0, 0
    row.size_votes = row.gap_votes = row.destination_votes = row.chance_alike = row.chance_on_beat = 0
    row.compared = row.alike = row.on_beat = row.near_beat = row.long_queries = row.unanswered = row.elsewhere = 0
    row.clients = row.twins = 0


@inlined
def _voted(votes: int, agrees: bool) -> int:
    return min(votes + 1, MOST_VOTES) if agrees else max(votes - 1, 0)


@inlined
def _compare(
    row: Any, sent: int, received: int, gap: int, has_size: bool, has_rhythm: bool, destination: np.uint64
) -> None:
    """Count a call against the run's usual values, and then move those towards it.

    A call has no rhythm if it follows no pause, for a steady stream would be cut into calls of equal length.
    """
    is_alike = has_size and max(abs(sent - row.usual_sent), abs(received - row.usual_received)) <= ALIKE
    off_beat = abs(gap - row.usual_gap) if row.gap_votes else np.inf
    row.compared, row.alike = row.compared + 1, row.alike + is_alike
    row.on_beat, row.near_beat = (
        row.on_beat + (has_rhythm and off_beat <= ALIKE),
        row.near_beat + (has_rhythm and off_beat <= NEAR),
    )
    row.size_votes, row.gap_votes = _voted(row.size_votes, is_alike), _voted(row.gap_votes, off_beat <= NEAR)
    row.destination_votes = _voted(row.destination_votes, destination == row.destination)
    has_trait = (is_alike and 2 * row.alike > row.compared) or (off_beat <= NEAR and 2 * row.near_beat > row.compared)
    row.flags |= IS_IN_STEP * (has_trait and gap <= row.usual_gap + SAME_CALL)
    if is_alike:
        row.usual_sent += (sent - row.usual_sent) // row.size_votes
        row.usual_received += (received - row.usual_received) // row.size_votes
    if off_beat <= NEAR:
        row.usual_gap += (gap - row.usual_gap) // row.gap_votes
    elif not row.gap_votes:
        row.usual_gap, row.gap_votes, row.on_beat, row.near_beat = gap, 1, 0, 0


@inlined
def _halve(row: Any) -> None:
    row.compared, row.alike, row.on_beat, row.near_beat = (
        row.compared // 2,
        row.alike // 2,
        row.on_beat // 2,
        row.near_beat // 2,
    )
    row.long_queries, row.unanswered = row.long_queries // 2, row.unanswered // 2


@kernel
def follow(
    rows: np.ndarray,
    chosen: np.ndarray,
    numbers: np.ndarray,
    flows: Columns,
    host_keys: np.ndarray,
    now: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Add the chosen flows to their conversations' rows, in place.

    Return each conversation's flows in the window, and the flows that were not the first of their conversation.
    """
    in_window, returns, count = np.zeros(len(rows), np.float32), np.empty_like(chosen), 0
    for at, i in enumerate(chosen):
        row, offset, destination = rows[numbers[at]], flows.offset[i], host_keys[flows.destination[i]]
        if not in_window[numbers[at]]:
            row.flags &= ~IS_IN_STEP
            if row.activity:
                row.end, row.call = row.end - (now - float(row.last)), row.call - (now - float(row.last))
            else:
                row.source, row.destination, row.first = host_keys[flows.source[i]], destination, now + offset
                row.service, row.port = _service(flows, i), flows.port[i]
                row.direction, row.protocol = flows.direction[i], flows.traits[i] & 3
                _start_run(row, now + offset)
        in_window[numbers[at]] += 1
        if flows.is_reply[i]:
            row.received += flows.sent[i]
            continue
        returns[count], count = i, count + (row.flows > 0)
        duration, pause = flows.duration[i], offset - row.end
        goes_on = row.flows and duration >= SHORTEST_TIMEOUT and abs(pause - duration) <= duration / 20
        row.sent, row.received, row.end = row.sent + flows.sent[i], row.received + flows.received[i], offset
        row.chained = row.chained + duration if goes_on else duration
        row.longest, seconds = max(row.longest, row.chained), offset - row.call
        gap = int(math.log(max(seconds, SHORTEST_GAP)) * LOG_STEPS)
        if (
            goes_on
            or (row.calls and 0 <= seconds < SHORTEST_GAP)
            or (row.gap_votes and gap < row.usual_gap - SAME_CALL)
        ):
            row.flows, row.elsewhere = row.flows + 1, row.elsewhere + (destination != row.destination)
            continue
        is_stale = row.calls < PROVEN and row.gap_votes and seconds > STALE and gap > row.usual_gap + SAME_CALL
        is_spent = row.compared >= PROVEN // 2 and 2 * max(row.alike, row.near_beat, row.long_queries) < row.compared
        if is_stale or is_spent or seconds < -STALE:  # A sensor's clock may jump back.
            _start_run(row, now + offset)
        if row.compared == _FULL:
            _halve(row)
        sent, received = _log(flows.sent[i]), _log(flows.received[i])
        if row.calls:
            _compare(row, sent, received, gap, _has_size(flows, i), 2 * pause >= seconds, destination)
            row.long_queries += flows.traits[i] & LONG_QUERY > 0
            row.flags |= IS_IN_STEP * (flows.traits[i] & LONG_QUERY > 0)
            row.unanswered += flows.traits[i] & UNANSWERED > 0
        if not row.size_votes:
            row.usual_sent, row.usual_received, row.size_votes, row.alike = sent, received, 1, 0
        if not row.destination_votes:
            row.destination, row.destination_votes, row.elsewhere = destination, 1, row.flows
        row.elsewhere += destination != row.destination
        row.flows, row.calls, row.call = row.flows + 1, row.calls + 1, offset
        row.latest = max(now + offset, row.since)
    return in_window, returns[:count]
