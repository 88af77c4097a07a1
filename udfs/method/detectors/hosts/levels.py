"""What each flow adds to the statistics of its pair and its two hosts, and the levels that follow."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from udfs.kernels.compiling import inlined, kernel
from udfs.kernels.hashing import mix
from udfs.kernels.index import ABSENT, find
from udfs.kernels.ordering import positions_of
from udfs.method.detectors.hosts.memory import Hosts
from udfs.method.detectors.hosts.statistics import (
    ALL_STATISTICS,
    FLOWS,
    HOST_STATISTICS,
    INBOUND,
    NEW_DESTINATIONS,
    NEW_PORTS,
    NEW_SOURCES,
    NUMBERS,
    PAIR_STATISTICS,
    PERIODIC,
    RECEIVED,
    REPEATS,
    SENT,
    SURPRISAL,
)
from udfs.method.tables import Fetched, decayed, fetch, index_of
from udfs.method.traffic import Columns, Traffic, pair_key

ALIKE_SIZE = 0.25
"""Two flows are alike if the natural logs of their bytes differ by less, which allows for padding and headers."""
BEAT_JITTER = 1.35
"""A flow is on the beat if its gap is within this factor of the gap before, because beacons add some jitter."""
FULL_BEAT = 300.0
"""A beat of this many seconds or more counts 1, and a faster one less, so that the level measures time in rhythm."""
FEW_CLIENTS = 3.0
"""Beats count less towards a destination with more clients, because a server that many hosts poll is ordinary."""
OTHER_SERVICE = 0.1
"""What a first contact counts if the source's previous one asked for another service. A sweep keeps to one."""
RECENT_SERVICES = 16
"""A pair forgets its services when it has used this many, so that its filter of 32 bits stays useful."""
LEAST_LEVEL = 0.25
"""A level under this share of the peers' can neither alert nor matter as a baseline, so it gets no row."""
_LONGEST_GAP = 60_000
_FIRST_LEVEL = 8
"""Where a row's levels start, in units of 16 bits."""
_AMOUNT, _COUNT = range(2)
_EXPONENT_BIAS = (127 - 10) << 23
_Indexed = tuple[np.ndarray, np.ndarray]
"""An index of keys, and the table that it is for."""


class Levels(NamedTuple):
    """One entry for each host and statistic that the window raised to a level worth judging."""

    host: np.ndarray
    statistic: np.ndarray
    partner: np.ndarray
    """int32: for a statistic of pairs, the number of the destination; otherwise that of the host itself."""
    level: np.ndarray
    amount: np.ndarray
    """float32: what the window added to the level."""
    flows: np.ndarray
    """float32: how many flows added it."""
    key: np.ndarray
    """uint64: the key of its baseline's row. Saved state holds these keys, so they cannot change."""


@dataclass(slots=True)
class Measured:
    hosts: Fetched
    pairs: Fetched
    host_flows: np.ndarray
    pair_flows: np.ndarray
    """float32: each one's flows in the window."""
    counted: np.ndarray
    """uint16[n]: bit s is set if the flow counts towards statistic s."""
    levels: Levels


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
    pairs: np.ndarray, slots: np.ndarray, reverse_keys: np.ndarray, in_table: _Indexed, in_window: _Indexed
) -> None:
    """Mark the new pairs whose reverse is in the table, or came earlier in the window."""
    new = positions_of(slots, ABSENT)
    new_keys = reverse_keys[new]
    known, seen = find(*in_table, new_keys), find(*in_window, new_keys)
    for i, pair in enumerate(new):
        pairs[pair].is_answer = known[i] != ABSENT or ABSENT < seen[i] < pair


@kernel
def _add_flows(flows: Columns, hosts: np.ndarray, pairs: np.ndarray, now: int) -> tuple[np.ndarray, ...]:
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
            amounts[FLOWS] = amounts[INBOUND] = 1
            amounts[SENT], amounts[RECEIVED] = flows.sent[i], flows.received[i]
            service, size = np.int64(flows.service[i] >> np.uint64(48)), int(flows.size[i] * 256)
            services, bit = np.int64(pair.services), 1 << (service >> 11)
            if not services:
                amounts[NEW_SOURCES] = 1
                destination.clients = min(destination.clients + 1, 0xFFFF)
                if not pair.is_answer:
                    amounts[NEW_DESTINATIONS] = 1 if service == source.contact_service else OTHER_SERVICE
                    source.contact_service = service
            elif service & 0xFF != pair.service:
                # A port that the filter may have seen adds next to nothing, but is still counted for the sentence.
                amounts[NEW_PORTS] = 1e-3 if services & bit else 1
            elif abs(size - np.int64(pair.size)) < ALIKE_SIZE * 256:
                amounts[REPEATS] = 1
            gap = (flows.time[i] - np.int64(pair.flow_time)) & 0xFFFF
            if services and 0 < gap < _LONGEST_GAP:
                on_beat = pair.gap / BEAT_JITTER < gap < pair.gap * BEAT_JITTER
                if amounts[REPEATS] and on_beat and (now - np.int64(pair.last) < _LONGEST_GAP or not pair.activity):
                    amounts[PERIODIC] = min(gap / FULL_BEAT, 1) * min(FEW_CLIENTS / max(destination.clients, 1), 1)
                pair.gap = gap
            if not services & bit:
                pair.services = bit if _ones(services) >= RECENT_SERVICES else services | bit
            pair.flow_time, pair.size, pair.service = flows.time[i] & 0xFFFF, size, service & 0xFF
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
    ends: np.ndarray,
    pair_levels: np.ndarray,
    by_pair: np.ndarray,
    host_levels: np.ndarray,
    by_host: np.ndarray,
    peers: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the first fields of `Levels`, as int32[3, n] and float32[3, n], for the levels that are worth judging."""
    leaders, count = np.full((len(host_keys), ALL_STATISTICS), ABSENT, np.int32), 0
    for statistic in range(PAIR_STATISTICS):
        for pair in range(len(ends)):
            level = pair_levels[statistic, pair]
            if level >= LEAST_LEVEL * peers[statistic] and by_pair[_AMOUNT, statistic, pair] > 0:
                leader = leaders[ends[pair, 0], statistic]
                count += leader == ABSENT
                if leader == ABSENT or level > pair_levels[statistic, leader]:
                    leaders[ends[pair, 0], statistic] = pair
    for host in range(len(host_keys)):
        for column in range(HOST_STATISTICS):
            if (
                host_levels[column, host] >= LEAST_LEVEL * peers[PAIR_STATISTICS + column]
                and by_host[_AMOUNT, column, host] > 0
            ):
                leaders[host, PAIR_STATISTICS + column], count = host, count + 1
    numbers, values, count = np.empty((3, count), np.int32), np.empty((3, count), np.float32), 0
    for host in range(len(host_keys)):
        for statistic in range(ALL_STATISTICS * (host_keys[host] != 0)):
            row = leaders[host, statistic]
            if row == ABSENT:
                continue
            numbers[0, count], numbers[1, count] = host, statistic
            if statistic < PAIR_STATISTICS:
                numbers[2, count], values[0, count] = ends[row, 1], pair_levels[statistic, row]
                values[1, count], values[2, count] = by_pair[_AMOUNT, statistic, row], by_pair[_COUNT, statistic, row]
            else:
                column = statistic - PAIR_STATISTICS
                numbers[2, count], values[0, count] = host, host_levels[column, row]
                values[1, count], values[2, count] = by_host[_AMOUNT, column, row], by_host[_COUNT, column, row]
            count += 1
    return numbers[:, :count].copy(), values[:, :count].copy()


@kernel
def _measure(
    flows: Columns,
    host_keys: np.ndarray,
    hosts: np.ndarray,
    pairs: np.ndarray,
    pair_slots: np.ndarray,
    in_table: _Indexed,
    in_window: _Indexed,
    half_lives: np.ndarray,
    peers: np.ndarray,
    now: int,
) -> tuple[np.ndarray, ...]:
    """Return the arrays of `Measured`, with the fields of `Levels` last."""
    ends, pair_flows, reverse_keys = _pair_ends(flows, host_keys, len(pairs))
    _mark_answers(pairs, pair_slots, reverse_keys, in_table, in_window)
    by_pair, by_host, counted = _add_flows(flows, hosts, pairs, now)
    pair_levels = _raise_levels(pairs, by_pair, half_lives[:PAIR_STATISTICS], now)
    host_levels = _raise_levels(hosts, by_host, half_lives[PAIR_STATISTICS:], now)
    numbers, values = _notable(host_keys, ends, pair_levels, by_pair, host_levels, by_host, peers)
    host_flows = by_host[_COUNT, FLOWS - PAIR_STATISTICS] + by_host[_COUNT, INBOUND - PAIR_STATISTICS]
    keys = np.empty(numbers.shape[1], np.uint64)
    for i in range(len(keys)):
        keys[i] = mix(host_keys[numbers[0, i]] + NUMBERS[numbers[1, i]])
    return host_flows, pair_flows, counted, numbers[0], numbers[1], numbers[2], values[0], values[1], values[2], keys


def measure(model: Hosts, flows: Traffic, half_lives: np.ndarray, peers: np.ndarray, now: int) -> Measured:
    """Add a window to copies of its hosts' and pairs' rows. The model is not changed."""
    hosts, pairs = fetch(model.hosts, flows.host_keys), fetch(model.pairs, flows.pair_keys.ravel())
    indexes = (index_of(model.pairs), model.pairs.words), (flows.pair_index, flows.pair_keys)
    host_flows, pair_flows, counted, *levels = _measure(
        flows.columns, flows.host_keys, hosts.rows, pairs.rows, pairs.slots, *indexes, half_lives, peers, now
    )
    return Measured(hosts, pairs, host_flows, pair_flows, counted, Levels(*levels))
