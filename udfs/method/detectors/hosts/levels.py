"""What each flow adds to the statistics of its pair and its two hosts, and the levels that follow."""

from dataclasses import dataclass

import numpy as np

from udfs.kernels.compiling import inlined, kernel
from udfs.kernels.hashing import mix
from udfs.kernels.index import ABSENT, find
from udfs.kernels.ordering import positions_of
from udfs.method.detectors.hosts.memory import HOST, PAIR, Hosts
from udfs.method.detectors.hosts.statistics import (
    ALL_STATISTICS,
    FLOWS,
    HOST_STATISTICS,
    INBOUND,
    INSIDE_CONTACTS,
    NEW_DESTINATIONS,
    NEW_PORTS,
    NEW_SOURCES,
    NUMBERS,
    PAIR_STATISTICS,
    RECEIVED,
    REPEATS,
    SENT,
    STRAY_CONTACTS,
    SURPRISAL,
)
from udfs.method.ports import BROWSING, FIRST_UNPRIVILEGED, REMOTE_CONTROL, is_housekeeping
from udfs.method.sides import GROUP, INTERNAL, OUTBOUND, OUTSIDE
from udfs.method.tables import Fetched, Indexed, copies_of, decayed, with_index
from udfs.method.traffic import PROBE, UNANSWERED, UNSENT, Columns, Traffic, pair_key

ALIKE_SIZE = 0.25
"""Two flows are alike if the natural logs of their bytes differ by less, which allows for padding and headers."""
LOPSIDED = 4.0
"""A flow is an upload if it sends this many times what it receives. A call or a game sends about as much as it gets."""
FEW_CLIENTS = 3
"""A destination with more clients is a known server, and a first contact with it is nothing odd."""
OTHER_INSIDE_SERVICE = 0.5
"""What a first use of an inside host's service counts, unless it is one through which commands can be run."""
OTHER_SERVICE = 0.1
"""What a first contact counts if the source's previous one asked for another service. A sweep keeps to one."""
OUTSIDE_CONTACT = 0.4
"""What a first contact with an outside host counts, since there are so many more of those."""
RECENT_SERVICES = 16
"""A pair forgets its services when it has used this many, so that its filter of 32 bits stays useful."""
LEAST_LEVEL = 0.25
"""A level under this share of the peers' can neither alert nor matter as a baseline, so it gets no row."""
_FIRST_LEVEL = 8
"""Where a row's levels start, in units of 16 bits."""
_AMOUNT, _COUNT = range(2)
_EXPONENT_BIAS = (127 - 10) << 23
LEVEL = np.dtype(
    [
        ("key", "<u8"),  # The key of its baseline's row. Saved state holds these keys, so they cannot change.
        ("peers", "<f8"),  # The level of its peers.
        ("host", "<i4"),
        ("statistic", "<i4"),
        ("partner", "<i4"),  # For a statistic of pairs, the number of the destination; otherwise the host's own.
        ("level", "<f4"),
        ("amount", "<f4"),  # What the window added to the level.
        ("flows", "<f4"),  # How many flows added it.
        ("side", "u1"),  # 1 if the host is a stranger.
    ],
    align=True,
)
"""A host and a statistic that the window raised to a level worth judging."""


@dataclass(slots=True)
class Measured:
    hosts: Fetched
    pairs: Fetched
    host_flows: np.ndarray
    pair_flows: np.ndarray
    """float32: each one's flows in the window."""
    counted: np.ndarray
    """uint16[n]: bit s is set if the flow counts towards statistic s."""
    levels: np.ndarray
    """LEVEL."""


@inlined
def _pack(level: float) -> int:
    """Round to a float with 6 bits of exponent and 10 of mantissa, which reaches from 0.001 to 1e16."""
    bits = int(np.int64(np.float32(level).view(np.uint32)))
    return min(max(bits - _EXPONENT_BIAS + (1 << 12), 0) >> 13, 0xFFFF)


@inlined
def _unpack(packed: int) -> np.float32:
    return np.uint32(((np.int64(packed) << 13) + _EXPONENT_BIAS) * (packed > 0)).view(np.float32)


@inlined
def _ones(bits: np.int64) -> int:
    count = 0
    while bits:
        bits, count = bits & (bits - 1), count + 1
    return count


@kernel
def _pair_ends(flows: Columns, host_keys: np.ndarray, pairs: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return uint32[pairs, 2]: each pair's source and destination. Also return its flows and the key of its reverse."""
    ends, reverse_keys = np.empty((pairs, 2), np.uint32), np.empty(pairs, np.uint64)
    pair_flows = np.zeros(pairs, np.float32)
    for i, pair in enumerate(flows.pair):
        ends[pair, 0], ends[pair, 1] = flows.source[i], flows.destination[i]
        pair_flows[pair] += 1
        reverse_keys[pair] = pair_key(host_keys[flows.destination[i]], host_keys[flows.source[i]])
    return ends, pair_flows, reverse_keys


@kernel
def _mark_answers(
    pairs: np.ndarray, slots: np.ndarray, reverse_keys: np.ndarray, in_table: Indexed, in_window: Indexed
) -> None:
    """Mark the new pairs whose reverse is in the table, or came earlier in the window."""
    new = positions_of(slots, ABSENT)
    new_keys = reverse_keys[new]
    known, seen = find(*in_table, new_keys), find(*in_window, new_keys)
    for i, pair in enumerate(new):
        pairs[pair].is_answer = known[i] != ABSENT or ABSENT < seen[i] < pair


@kernel
def _add_flows(
    flows: Columns, sides: np.ndarray, hosts: np.ndarray, pairs: np.ndarray, now: int
) -> tuple[np.ndarray, ...]:
    """Go through the flows in the order of time, and keep the rows' memory of the last flow up to date.

    Return what the window adds for each pair and each host, as float32[2, statistics, rows] of amounts and flows, and
    the statistics that each flow counts towards.
    """
    by_pair = np.zeros((2, PAIR_STATISTICS, len(pairs)), np.float32)
    by_host = np.zeros((2, HOST_STATISTICS, len(hosts)), np.float32)
    counted, amounts = np.zeros(len(flows.pair), np.uint16), np.empty(ALL_STATISTICS, np.float32)
    for host in range(len(hosts)):
        if not hosts[host].activity:
            hosts[host].first_seen = now
    for i, number in enumerate(flows.pair):
        pair, source, destination = pairs[number], hosts[flows.source[i]], hosts[flows.destination[i]]
        for statistic in range(ALL_STATISTICS):
            amounts[statistic] = 0
        amounts[SURPRISAL] = flows.surprisal[i]
        if flows.is_reply[i]:
            amounts[RECEIVED] = flows.sent[i]
        else:
            amounts[FLOWS] = 1
            port, direction = flows.port[i], flows.direction[i]
            is_browsing = direction == OUTBOUND and port in BROWSING and not flows.traits[i] & PROBE
            is_chore = is_housekeeping(port, flows.sent[i] + flows.received[i], direction == INTERNAL)
            is_routine = (
                is_browsing
                or is_chore
                or (direction == OUTBOUND and flows.traits[i] & UNSENT > 0)
                or sides[flows.destination[i]] == GROUP
            )
            amounts[INBOUND] = not is_browsing
            is_upload = direction != INTERNAL and flows.sent[i] > LOPSIDED * flows.received[i]
            amounts[SENT], amounts[RECEIVED] = flows.sent[i] * is_upload, flows.received[i]
            service, size = np.int64(flows.service[i] >> np.uint64(48)), int(flows.size[i] * 256)
            services, bit = np.int64(pair.services), 1 << (service >> 11)
            if not services:
                amounts[NEW_SOURCES] = not is_browsing
                destination.clients = min(destination.clients + 1, 0xFFFF)
                if not (pair.is_answer or is_routine):
                    amounts[NEW_DESTINATIONS] = 1 if service == source.contact_service else OTHER_SERVICE
                    amounts[NEW_DESTINATIONS] *= OUTSIDE_CONTACT if direction == OUTBOUND else 1
                    source.contact_service = service
            elif service & 0xFF != pair.service:
                # A port that the filter may have seen adds next to nothing, but is still counted for the sentence.
                amounts[NEW_PORTS] = 1e-3 if services & bit else 1
            elif abs(size - np.int64(pair.size)) < ALIKE_SIZE * 256:
                amounts[REPEATS] = 1
            if not (services & bit or pair.is_answer or is_routine) and destination.clients <= FEW_CLIENTS:
                if direction == INTERNAL:
                    amounts[INSIDE_CONTACTS] = 1 if port in REMOTE_CONTROL else OTHER_INSIDE_SERVICE
                elif direction == OUTBOUND and not services:
                    amounts[STRAY_CONTACTS] = flows.traits[i] & UNANSWERED > 0 or port >= FIRST_UNPRIVILEGED
            if not services & bit:
                pair.services = bit if _ones(services) >= RECENT_SERVICES else services | bit
            pair.size, pair.service = size, service & 0xFF
        marks = 0
        for statistic in range(PAIR_STATISTICS):
            by_pair[_AMOUNT, statistic, number] += amounts[statistic]
            by_pair[_COUNT, statistic, number] += amounts[statistic] > 0
            marks |= (amounts[statistic] > 0) << statistic
        for statistic in range(PAIR_STATISTICS, ALL_STATISTICS):
            host = flows.destination[i] if statistic >= INBOUND else flows.source[i]
            by_host[_AMOUNT, statistic - PAIR_STATISTICS, host] += amounts[statistic]
            by_host[_COUNT, statistic - PAIR_STATISTICS, host] += amounts[statistic] > 0
            marks |= (amounts[statistic] > 0) << statistic
        counted[i] = marks
    return by_pair, by_host, counted


@kernel
def _raise_levels(rows: np.ndarray, added: np.ndarray, half_lives: np.ndarray, now: int) -> np.ndarray:
    """Decay the rows' levels and add the window's amounts, in place. Return them as float32[statistics, rows]."""
    # Each statistic's levels are copied side by side, so that the arithmetic is compiled to vector code.
    levels, gaps = np.empty((len(half_lives), len(rows)), np.float32), np.empty(len(rows), np.float32)
    packed, halves, width = np.empty(len(rows), np.uint16), rows.view(np.uint16), rows.itemsize // 2
    for row in range(len(rows)):
        gaps[row] = now - np.int64(rows[row].last)
    for statistic, half_life in enumerate(half_lives):
        raised, amounts = levels[statistic], added[_AMOUNT, statistic]
        for row in range(len(rows)):
            packed[row] = halves[np.uintp(row * width + _FIRST_LEVEL + statistic)]
        for row in range(len(rows)):
            raised[row] = _unpack(packed[row]) * decayed(gaps[row], half_life) + amounts[row]
            packed[row] = _pack(raised[row])
        for row in range(len(rows)):
            halves[np.uintp(row * width + _FIRST_LEVEL + statistic)] = packed[row]
    return levels


@kernel
def _notable(
    host_keys: np.ndarray,
    sides: np.ndarray,
    ends: np.ndarray,
    pair_levels: np.ndarray,
    by_pair: np.ndarray,
    host_levels: np.ndarray,
    by_host: np.ndarray,
    peers: np.ndarray,
) -> np.ndarray:
    """Return the levels that are worth judging."""
    leaders, count = np.full((len(host_keys), ALL_STATISTICS), ABSENT, np.int32), 0
    for statistic in range(PAIR_STATISTICS):
        for pair in range(len(ends)):
            level = pair_levels[statistic, pair]
            least = LEAST_LEVEL * peers[statistic, np.intp(sides[ends[pair, 0]] == OUTSIDE)]
            if level >= least and by_pair[_AMOUNT, statistic, pair] > 0:
                leader = leaders[ends[pair, 0], statistic]
                count += leader == ABSENT
                if leader == ABSENT or level > pair_levels[statistic, leader]:
                    leaders[ends[pair, 0], statistic] = pair
    for host in range(len(host_keys)):
        for column in range(HOST_STATISTICS):
            if (
                host_levels[column, host]
                >= LEAST_LEVEL * peers[PAIR_STATISTICS + column, np.intp(sides[host] == OUTSIDE)]
                and by_host[_AMOUNT, column, host] > 0
            ):
                leaders[host, PAIR_STATISTICS + column], count = host, count + 1
    levels, count = np.empty(count, LEVEL), 0
    for host in range(len(host_keys)):
        for statistic in range(ALL_STATISTICS * (host_keys[host] != 0)):
            row = leaders[host, statistic]
            if row == ABSENT:
                continue
            one, count = levels[count], count + 1
            one.host, one.statistic, one.side = host, statistic, sides[host] == OUTSIDE
            one.key, one.peers = mix(host_keys[host] + NUMBERS[statistic]), peers[statistic, one.side]
            if statistic < PAIR_STATISTICS:
                one.partner, one.level = ends[row, 1], pair_levels[statistic, row]
                one.amount, one.flows = by_pair[_AMOUNT, statistic, row], by_pair[_COUNT, statistic, row]
            else:
                column = statistic - PAIR_STATISTICS
                one.partner, one.level = host, host_levels[column, row]
                one.amount, one.flows = by_host[_AMOUNT, column, row], by_host[_COUNT, column, row]
    return levels[:count]


@kernel
def _measure(
    flows: Columns,
    host_keys: np.ndarray,
    sides: np.ndarray,
    host_table: Indexed,
    pair_table: Indexed,
    window_pairs: Indexed,
    half_lives: np.ndarray,
    peers: np.ndarray,
    now: int,
) -> tuple[np.ndarray, ...]:
    """Return the arrays of `Measured`."""
    host_slots, host_words = copies_of(host_table, host_keys)
    pair_slots, pair_words = copies_of(pair_table, window_pairs[1].reshape(-1))
    hosts, pairs = host_words.reshape(-1).view(HOST), pair_words.reshape(-1).view(PAIR)
    ends, pair_flows, reverse_keys = _pair_ends(flows, host_keys, len(pairs))
    _mark_answers(pairs, pair_slots, reverse_keys, pair_table, window_pairs)
    by_pair, by_host, counted = _add_flows(flows, sides, hosts, pairs, now)
    pair_levels = _raise_levels(pairs, by_pair, half_lives[:PAIR_STATISTICS], now)
    host_levels = _raise_levels(hosts, by_host, half_lives[PAIR_STATISTICS:], now)
    levels = _notable(host_keys, sides, ends, pair_levels, by_pair, host_levels, by_host, peers)
    host_flows = by_host[_COUNT, FLOWS - PAIR_STATISTICS] + by_host[_COUNT, INBOUND - PAIR_STATISTICS]
    return host_slots, host_words, pair_slots, pair_words, host_flows, pair_flows, counted, levels


def measure(model: Hosts, flows: Traffic, half_lives: np.ndarray, peers: np.ndarray, now: int) -> Measured:
    """Add a window to copies of its hosts' and pairs' rows. The model is not changed."""
    tables = with_index(model.hosts), with_index(model.pairs), (flows.pair_index, flows.pair_keys)
    host_slots, host_words, pair_slots, pair_words, *rest = _measure(
        flows.columns, flows.host_keys, flows.sides, *tables, half_lives, peers, now
    )
    return Measured(Fetched(host_slots, host_words, HOST), Fetched(pair_slots, pair_words, PAIR), *rest)
