"""How suspicious a conversation is: the bits that a model of its own saves, against how ordinary it is here."""

import math
from typing import Any

import numpy as np

from udfs.kernels.compiling import inlined, kernel
from udfs.method.detectors.conversations.memory import HAS_ODD_SERVICE, IS_IN_STEP, IS_OLD, WAS_DUE
from udfs.method.detectors.conversations.runs import ALIKE, NEAR, PROVEN
from udfs.method.finding import CROWD
from udfs.method.ports import DNS, FIRST_UNPRIVILEGED
from udfs.method.sides import INBOUND, INTERNAL
from udfs.timestamps import HOUR, MINUTE

RHYTHM, UPLOAD, LENGTH = range(3)
"""The kinds of evidence."""
CHANCE_ALIKE, CHANCE_ON_BEAT, CHANCE_NEAR_BEAT, CHANCE_LONG_QUERY = 0.25, 0.15, 0.4, 0.1
"""The least that any service is taken to have of such calls. Calls at random times have about that many on the beat."""
PRIOR_HOSTS = 4.0
"""Those values count as this many hosts, against the hosts that use the service here."""
LEAST_SHARE = 0.6
"""A trait is evidence only if this share of the calls have it, or any busy conversation would add up bits."""
NEEDED_BITS, ORDINARY_GAP = 45.0, MINUTE
"""The bits at which a conversation alerts. Beyond that mean gap they grow with its square root, because ordinary
software has many slow timers and few fast ones."""
SHORTEST_RUN = 2 * MINUTE
"""A shorter run is one job's work, however alike its calls are."""
LARGE_UPLOAD, LOPSIDED, LONG_CONNECTION = 1e8, 4.0, 24 * HOUR
"""An upload of this many bytes, and this many times what came back, has the strength 1. So has so long a connection."""
LEAST_LEAD = 0.1
"""The strength from which a conversation is compared with the others, and may be a lead."""
HEAD_START, TOGETHER = HOUR, 0.1
"""Another host is part of a crowd if it came this much earlier. One that began at the same time counts a tenth."""
_HOST_BUCKETS = 1024


@inlined
def _saved_bits(hits: int, calls: int, chance: float) -> float:
    """Return what is saved by coding which calls have a trait with their own share of it, and not with its chance."""
    share = hits / (calls + 1)
    if share <= max(chance, LEAST_SHARE):
        return 0.0
    saved = hits * math.log2(share / chance) + (calls - hits) * math.log2((1 - share) / (1 - chance))
    return max(saved - math.log2(calls) / 2, 0.0)


@inlined
def _bits(row: Any) -> float:
    """The counts are of the latest calls, and are scaled to all."""
    calls, on_beat = row.compared, max(row.chance_on_beat / 256, CHANCE_ON_BEAT)
    if calls < PROVEN // 2:
        return 0.0
    sizes = max(
        _saved_bits(row.alike, calls, max(row.chance_alike / 256, CHANCE_ALIKE)),
        _saved_bits(row.long_queries, calls, CHANCE_LONG_QUERY),
    )
    gaps = max(
        _saved_bits(row.on_beat, calls, on_beat), _saved_bits(row.near_beat, calls, max(on_beat, CHANCE_NEAR_BEAT))
    )
    return (sizes + gaps) * row.calls / (calls + 1)


@inlined
def _strength(row: Any, is_by_size: bool) -> tuple[float, int]:
    """Return the strength of its strongest evidence, and which that is. How ordinary it is does not count yet."""
    span = float(row.latest - row.since)
    rhythm = _bits(row) if span >= SHORTEST_RUN else 0.0
    if rhythm:
        rhythm /= NEEDED_BITS * math.sqrt(max(span / row.calls / ORDINARY_GAP, 1.0))
        rhythm /= 2 if row.direction == INTERNAL else 1
    if is_by_size or row.direction == INTERNAL:
        return rhythm, RHYTHM
    is_upload = row.direction != INBOUND and row.sent > LOPSIDED * row.received
    upload = math.sqrt(row.sent / LARGE_UPLOAD) if is_upload else 0.0
    length = row.longest / LONG_CONNECTION
    strongest = max(rhythm, upload, length)
    return strongest, RHYTHM if strongest == rhythm else UPLOAD if strongest == upload else LENGTH


@kernel
def strengths(rows: np.ndarray, is_by_size: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the positions of the rows that may be leads, their strengths, and their kinds of evidence."""
    positions, values, kinds, count = (
        np.empty(len(rows), np.intp),
        np.empty(len(rows)),
        np.empty(len(rows), np.uint8),
        0,
    )
    for i in range(len(rows)):
        values[count], kinds[count] = _strength(rows[i], is_by_size)
        positions[count], count = i, count + (values[count] >= LEAST_LEAD)
    return positions[:count], values[:count], kinds[:count]


@inlined
def _is_twin(row: Any, other: Any) -> bool:
    """Tell whether another conversation looks like the same program's."""
    sizes = max(abs(row.usual_sent - other.usual_sent), abs(row.usual_received - other.usual_received))
    same_size = sizes <= 2 * ALIKE or (2 * row.alike < row.compared and 2 * other.alike < other.compared)
    return (
        other.compared >= PROVEN // 2
        and same_size
        and abs(row.usual_gap - other.usual_gap) <= NEAR
        and _bits(other) > 0
    )


@kernel
def _review(rows: np.ndarray, at: int, by_destination: np.ndarray, by_size: np.ndarray, settled: int) -> None:
    """Compare a conversation with all others of its service that have not alerted. Each host counts once."""
    row = rows[at]
    earlier, is_old = max(row.since - HEAD_START, settled), row.since <= settled
    is_own_resolver = False  # All of a host's lookups go there, so it is no rare place, however few hosts use it.
    hosts = np.zeros((_HOST_BUCKETS, 6), np.float32)  # Client, twin, user, and sums of conversations and two shares.
    for is_by_size, table in ((False, by_destination), (True, by_size)):
        for i in range(len(table)):
            other = table[i]
            if other.service != row.service:
                continue
            is_same_pair = other.source == row.source and other.destination == row.destination and not is_by_size
            is_own_resolver |= is_same_pair and row.port == DNS and other.first <= earlier
            if other.key == row.key or other.alerted_at:
                continue
            if other.source == row.source:
                is_same = _is_twin(row, other) or (is_same_pair and other.calls >= row.calls and _bits(other) > 0)
                is_old |= is_same and other.since <= earlier and (other.flags & IS_OLD > 0 or other.since <= settled)
                continue
            host = hosts[other.source >> np.uint64(54)]
            if _is_twin(row, other):
                host[1] = max(host[1], 1 if other.since <= earlier else TOGETHER)
            if not is_by_size:
                host[2] = max(host[2], other.first <= earlier)
                if other.destination == row.destination:
                    host[0] = max(host[0], 1 if other.first <= earlier else TOGETHER)
                if other.compared >= PROVEN // 4:
                    host[3], host[4], host[5] = (
                        host[3] + 1,
                        host[4] + other.alike / other.compared,
                        host[5] + other.on_beat / other.compared,
                    )
    clients, twins, users = float(CROWD * is_own_resolver), 0.0, 0.0
    weight, alike, on_beat = PRIOR_HOSTS, PRIOR_HOSTS * CHANCE_ALIKE, PRIOR_HOSTS * CHANCE_ON_BEAT
    for host in hosts:
        clients, twins, users = clients + host[0], twins + host[1], users + host[2]
        if host[3]:
            weight, alike, on_beat = weight + 1, alike + host[4] / host[3], on_beat + host[5] / host[3]
    row.clients, row.twins, row.reviewed = min(clients, 255), min(twins, 255), max(row.calls, 1)
    row.chance_alike, row.chance_on_beat = 255 * alike / weight, 255 * on_beat / weight
    is_odd = users < CROWD and row.port >= FIRST_UNPRIVILEGED
    row.flags = row.flags & ~(IS_OLD | HAS_ODD_SERVICE) | IS_OLD * is_old | HAS_ODD_SERVICE * is_odd


@kernel
def weigh(
    rows: np.ndarray, is_by_size: bool, by_destination: np.ndarray, by_size: np.ndarray, settled: int, reviews: int
) -> tuple[np.ndarray, np.ndarray]:
    """Review up to that many rows: when they may first be leads, when their calls have doubled, and before they alert.

    Return the positions of the rows that may be leads, and the strength of the rhythm of those that may alert.
    """
    positions, values, kinds = strengths(rows, is_by_size)
    for place, at in enumerate(positions):
        row, is_due = rows[at], kinds[place] == RHYTHM and values[place] >= 1
        if reviews and (row.calls >= 2 * row.reviewed or (is_due and not row.flags & WAS_DUE)):
            _review(rows, at, by_destination, by_size, settled)
            reviews, (values[place], kinds[place]) = reviews - 1, _strength(row, is_by_size)
            row.flags |= WAS_DUE * (kinds[place] == RHYTHM and values[place] >= 1)
        may_alert = (
            row.reviewed
            and row.flags & (IS_OLD | IS_IN_STEP) == IS_IN_STEP
            and (values[place] < 1 or row.flags & WAS_DUE)
        )
        values[place] = _strength(row, True)[0] if may_alert else 0.0
    return positions, values


@kernel
def other_sources(table: np.ndarray, source: np.uint64, destination: np.uint64) -> int:
    """Return how many other hosts have a conversation with the destination."""
    sources = {source}
    for i in range(len(table)):
        if table[i].destination == destination:
            sources.add(table[i].source)
    return len(sources) - 1
