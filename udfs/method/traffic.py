"""A window's flows as detectors of hosts read them: in the order of time, with numbers for hosts and pairs."""

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from state.description import Model
from state.orientation import DIRECTION_KEYS, REPLY
from udfs.kernels.addresses import NO_PORT, parse_port
from udfs.kernels.compiling import inlined, kernel
from udfs.kernels.hashing import Texts, hash_texts, mix, texts_at
from udfs.kernels.index import number_keys
from udfs.kernels.ordering import STEP_BITS, by_hash, by_step
from udfs.method.cyberscope.opsifi.tensor import Tensor
from udfs.method.cyberscope.opsifi.window_fit import WindowFit
from udfs.method.options import Options
from udfs.method.ports import DNS
from udfs.method.roles import LACKING, Roles, roles_of
from udfs.method.window import MAX_NAME

CLOSER_FIT = np.float32(8)
"""Bits that a window's components may save on a flow merely by fitting it more closely. No host is blamed for those."""
_TIME_STEPS = 1 << 2 * STEP_BITS
_MOST_BYTES, _LONGEST_FLOW = 1e14, 1e8
_REPLY_KEY = np.uint64(DIRECTION_KEYS[REPLY])
TCP, UDP, ICMP, UNANSWERED, PROBE, LONG_QUERY, UNSENT = 1, 2, 3, 4, 8, 16, 32
"""A flow's traits. The lowest two bits are its protocol, if that is one of these. An unanswered flow is known to have
got no data back. A probe is that, or else a TCP flow that is too small to have carried any. A long query is a
DNS lookup that sends more than LONGEST_QUERY. An unsent flow has no packet from its source: it is a stray answer,
which the sensor has turned round."""
PROTOCOLS = {TCP: ("tcp", "6"), UDP: ("udp", "17"), ICMP: ("icmp", "1", "icmp6", "icmpv6", "ipv6-icmp", "58")}
LONGEST_QUERY = 110
"""Bytes in a packet: a name of about 50 characters with all headers, and 80 without."""
LARGEST_PACKET = 256 << 10
"""No flow is believed to have carried more bytes for each packet that was seen. It allows for heavy loss."""
PROBE_SENT, PROBE_RECEIVED = 180, 60
"""The bytes of three packets that open a connection, and of one that refuses it, in formats that count headers."""


class Columns(NamedTuple):
    """One entry for each flow."""

    source: np.ndarray
    destination: np.ndarray
    """uint32: numbers of hosts."""
    pair: np.ndarray
    """uint32: numbers of pairs."""
    time: np.ndarray
    """int64: seconds since the Unix epoch."""
    service: np.ndarray
    """uint64: the hash of its categorical attributes, such as port and protocol."""
    is_reply: np.ndarray
    """Whether it is the server's half of a connection, in a format that has a record for each direction."""
    sent: np.ndarray
    received: np.ndarray
    """float32: bytes."""
    size: np.ndarray
    """float32: the natural log of all its bytes."""
    surprisal: np.ndarray
    """float32: the bits of its surprisal above the baseline's 90th percentile or, if that is more, those that the
    candidate saves on it beyond a merely closer fit."""
    offset: np.ndarray
    duration: np.ndarray
    """float32: seconds since the window's start, and those that it lasted."""
    port: np.ndarray
    """int32: NO_PORT if it has none."""
    traits: np.ndarray
    direction: np.ndarray
    """uint8. The latter is filled in by `udfs.method.network`."""


@dataclass(slots=True)
class Traffic:
    tensor: Tensor
    positions: np.ndarray
    """int64[n]: each flow's position in the tensor."""
    columns: Columns
    host_keys: np.ndarray
    """uint64, by number. A missing address has the key 0."""
    pair_keys: np.ndarray
    """uint64[pairs, 1], by number."""
    pair_index: np.ndarray
    rows: np.ndarray
    """int64[n]: each flow's row in the window."""
    sides: np.ndarray
    """uint8, by number. `udfs.method.network` fills it in."""

    def address(self, host: int) -> str:
        window = self.tensor.window
        for numbers, addresses in (
            (self.columns.source, window.sources),
            (self.columns.destination, window.destinations),
        ):
            if addresses is not None and len(flows := np.flatnonzero(numbers == host)[:1]):
                return texts_at(addresses, self.rows[flows])[0][:MAX_NAME]
        return ""

    def take(self, is_kept: np.ndarray) -> "Traffic":
        """Return the flows that are kept, with the same numbers and positions. `is_kept` is in the tensor's order."""
        kept = is_kept[self.positions]
        return replace(
            self,
            positions=self.positions[kept],
            rows=self.rows[kept],
            columns=Columns(*(one[kept] for one in self.columns)),
        )


@inlined
def pair_key(source: np.uint64, destination: np.uint64) -> np.uint64:
    """Saved state holds these keys, so they cannot change."""
    return mix(source * np.uint64(0x9E3779B97F4A7C15) + destination)


@kernel
def _sort_keys(
    offsets: np.ndarray, length: int, ends: np.ndarray, services: np.ndarray, value_bits: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's step of time, and a hash of its content that orders the rows of one step."""
    steps, hashes, scale = np.empty(len(offsets), np.uint32), np.empty(len(offsets), np.uint64), _TIME_STEPS / length
    for row in range(len(offsets)):
        steps[row] = min(int(offsets[row] * scale), _TIME_STEPS - 1)
        content = mix(pair_key(ends[0, row], ends[1, row]) ^ np.uint64(offsets[row])) ^ services[row]
        hashes[row] = mix(mix(content ^ value_bits[0, row]) ^ value_bits[1, row])
    return steps, hashes


@kernel
def _services(order: np.ndarray, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's position in the tensor, and the hash of its categorical values."""
    positions, services = np.empty_like(order), np.empty(len(order), np.uint64)
    for i, row in enumerate(order):
        service = np.uint64(0)
        for c in range(len(keys)):
            service = mix(service ^ keys[c, i])
        positions[np.uintp(row)], services[np.uintp(row)] = i, service
    return positions, services


@kernel
def _in_order(rows: np.ndarray, ends: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the keys of the sources and then the destinations, the pairs' keys, and the bytes."""
    flows = len(rows)
    hosts, pairs, sizes = np.empty(2 * flows, np.uint64), np.empty(flows, np.uint64), np.empty((2, flows), np.float32)
    for side in range(2):
        for i in range(flows):
            hosts[side * flows + i], size = ends[side, np.uintp(rows[i])], values[side, np.uintp(rows[i])]
            sizes[side, i] = min(size, _MOST_BYTES) if (size > 0) & (size < np.inf) else 0
    for i in range(flows):
        pairs[i] = pair_key(hosts[i], hosts[flows + i])
    return hosts, pairs, sizes


@kernel
def _columns(
    times: np.ndarray,
    start: int,
    length: int,
    keys: np.ndarray,
    values: np.ndarray,
    byte_attributes: tuple[int, int],
    direction: int,
    order: np.ndarray,
    categories: np.ndarray,
    surprisal: np.ndarray,
) -> tuple[tuple[np.ndarray, ...], ...]:
    """Return the first arrays of `Traffic`, and the first of `Columns`."""
    flows, offsets, byte_counts = len(times), np.empty_like(times), np.zeros((2, len(times)))
    for i in range(flows):
        offsets[i] = times[i] - start
    for side, m in enumerate(byte_attributes):
        for i in range(flows if m != LACKING else 0):
            byte_counts[side, i] = values[m, i]
    by_row, row_services = _services(order, categories)
    steps, hashes = _sort_keys(offsets, length, keys, row_services, byte_counts.view(np.uint64))
    rows = by_step(by_hash(hashes), steps)
    host_keys, pair_keys, sizes = _in_order(rows, keys, byte_counts)
    hosts, distinct_hosts, _ = number_keys(host_keys)
    pairs, distinct_pairs, pair_index = number_keys(pair_keys)
    positions, seconds, services = np.empty_like(rows), np.empty_like(rows), np.empty_like(row_services)
    is_reply, size, bits = np.zeros(flows, np.bool_), np.empty(flows, np.float32), np.empty(flows, np.float32)
    for i in range(flows):
        row = np.uintp(rows[i])
        positions[i], seconds[i], services[i] = by_row[row], times[row] // 1_000_000, row_services[row]
        size[i], bits[i] = sizes[0, i] + sizes[1, i] + np.float32(1), surprisal[np.uintp(by_row[row])]
        is_reply[i] = direction != LACKING and keys[2 + direction, row] == _REPLY_KEY
    columns = hosts[:flows], hosts[flows:], pairs, seconds, services, is_reply, sizes[0], sizes[1], size, bits
    return (positions, distinct_hosts.ravel(), distinct_pairs, pair_index, rows), columns


@cache
def protocol_keys() -> np.ndarray:
    """Return uint64[2, n]: the hash of each way to write a protocol, and its trait."""
    traits = {text: trait for trait, names in PROTOCOLS.items() for name in names for text in (name, name.upper())}
    return np.array([hash_texts(pa.array(traits)), np.array(list(traits.values()), np.uint64)])


@inlined
def _value(values: np.ndarray, attribute: int, row: int) -> float:
    """Return NaN for a missing one."""
    return values[attribute, row] if attribute != LACKING and values[attribute, row] >= 0 else np.nan


@kernel
def _details(
    rows: np.ndarray,
    times: np.ndarray,
    start: int,
    keys: np.ndarray,
    values: np.ndarray,
    roles: Roles,
    protocols: np.ndarray,
    port_bounds: np.ndarray,
    port_text: np.ndarray,
    all_sent: np.ndarray,
    all_received: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """Return the last fields of `Columns`, and cut the last two arguments to what the packets can account for."""
    offsets, durations = np.empty(len(rows), np.float32), np.zeros(len(rows), np.float32)
    ports, traits = np.full(len(rows), NO_PORT, np.int32), np.zeros(len(rows), np.uint8)
    for i, row in enumerate(rows):
        offsets[i], protocol = (times[row] - start) / 1e6, 0
        if _value(values, roles.duration, row) < _LONGEST_FLOW:
            durations[i] = values[roles.duration, row]
        for at in range(protocols.shape[1] * (roles.protocol != LACKING)):
            if keys[2 + roles.protocol, row] == protocols[0, at]:
                protocol = int(np.int64(protocols[1, at]))
                break
        if roles.port != LACKING and protocol != ICMP:  # Sensors put ICMP's type or code where the port goes.
            ports[i] = parse_port(port_text, port_bounds[row], port_bounds[row + 1])
        sent, received = _value(values, roles.sent, row), _value(values, roles.received, row)
        packets = _value(values, roles.sent_packets, row)
        packets_back = _value(values, roles.received_packets, row)
        most_bytes = (packets + packets_back) * LARGEST_PACKET
        if most_bytes > 0:
            all_sent[i], all_received[i] = min(all_sent[i], most_bytes), min(all_received[i], most_bytes)
        is_empty = protocol in (0, TCP) and 0 <= sent <= PROBE_SENT and not received > PROBE_RECEIVED
        traits[i] = protocol | (UNANSWERED | PROBE if received == 0 else PROBE * is_empty)
        traits[i] |= UNSENT * (packets == 0 and packets_back > 0)
        traits[i] |= LONG_QUERY * (ports[i] == DNS and sent > LONGEST_QUERY * (packets if packets > 1 else 1))
    return offsets, durations, ports, traits, np.zeros(len(rows), np.uint8)


@kernel
def _traffic(
    by_row: tuple[np.ndarray, int, int, np.ndarray, np.ndarray],
    role_positions: tuple[int, ...],
    order: np.ndarray,
    categories: np.ndarray,
    surprisals: tuple[np.ndarray, np.ndarray, np.ndarray],
    protocols: np.ndarray,
    ports: Texts,
) -> tuple[tuple[np.ndarray, ...], ...]:
    """Return the arrays of `Traffic`, and those of its `Columns`. `size` is still to be replaced by its log."""
    (times, start, length, keys, values), (excess, under_baseline, under_candidate) = by_row, surprisals
    roles, surprisal = Roles(*role_positions), np.empty_like(excess)
    for i in range(len(surprisal)):
        surprisal[i] = max(excess[i], np.float32(under_baseline[i] - under_candidate[i]) - CLOSER_FIT)
    numbered, columns = _columns(
        times, start, length, keys, values, (roles.sent, roles.received), roles.direction, order, categories, surprisal
    )
    details = _details(numbered[-1], times, start, keys, values, roles, protocols, *ports, columns[6], columns[7])
    return (*numbered, np.zeros(len(numbered[1]), np.uint8)), columns + details


def traffic_of(model: Model, window_fit: WindowFit, excess: np.ndarray, options: Options) -> Traffic | None:
    """Return None if no flow has an address. `excess` is each flow's surprisal above the baseline's 90th percentile."""
    tensor, window, roles = window_fit.tensor, window_fit.tensor.window, roles_of(model, options)
    if not (window.keys.item(0) or window.keys[:2].any()):  # The first source nearly always settles it.
        return None
    times, values = window.arrays
    (positions, *numbered), fields = _traffic(
        (times, window.start, model.window, window.keys, values),
        tuple(roles),
        tensor.order,
        tensor.keys,
        (excess, window_fit.under_baseline.surprisal, window_fit.under_candidate.surprisal),
        protocol_keys(),
        window.texts[2 + roles.port],  # If there is no such attribute, these are not read.
    )
    columns = Columns._make(fields)
    np.log(columns.size, columns.size)
    return Traffic(tensor, positions, columns, *numbered)
