"""A window's flows as detectors of hosts read them: in the order of time, with numbers for hosts and pairs."""

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from state.description import Model
from state.orientation import DIRECTION, DIRECTION_KEYS, REPLY
from udfs.kernels.compiling import inlined, kernel
from udfs.kernels.hashing import mix, texts_at
from udfs.kernels.index import number_keys
from udfs.kernels.ordering import STEP_BITS, by_hash, by_step
from udfs.method.cyberscope.opsifi.tensor import Tensor
from udfs.method.cyberscope.opsifi.window_fit import WindowFit
from udfs.method.options import Options
from udfs.method.window import MAX_NAME

CLOSER_FIT = np.float32(8)
"""Bits that a window's components may save on a flow merely by fitting it more closely. No host is blamed for those."""
_TIME_STEPS = 1 << 2 * STEP_BITS
_MOST_BYTES = 1e14
_LACKING = -1
_REPLY_KEY = np.uint64(DIRECTION_KEYS[REPLY])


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

    def address(self, host: int) -> str:
        window = self.tensor.window
        for numbers, addresses in (
            (self.columns.source, window.sources),
            (self.columns.destination, window.destinations),
        ):
            if addresses is not None and len(flows := np.flatnonzero(numbers == host)[:1]):
                return texts_at(addresses, self.tensor.order[self.positions[flows]])[0][:MAX_NAME]
        return ""

    def take(self, is_kept: np.ndarray) -> "Traffic":
        """Return the flows that are kept, with the same numbers and positions. `is_kept` is in the tensor's order."""
        kept = is_kept[self.positions]
        return replace(self, positions=self.positions[kept], columns=Columns(*(one[kept] for one in self.columns)))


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
) -> tuple[np.ndarray, ...]:
    """Return the fields of `Traffic`, with those of `Columns` last. `size` is still to be replaced by its log."""
    flows, offsets, byte_counts = len(times), np.empty_like(times), np.zeros((2, len(times)))
    for i in range(flows):
        offsets[i] = times[i] - start
    for side, m in enumerate(byte_attributes):
        for i in range(flows if m != _LACKING else 0):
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
        is_reply[i] = direction != _LACKING and keys[2 + direction, row] == _REPLY_KEY
    columns = hosts[:flows], hosts[flows:], pairs, seconds, services, is_reply, sizes[0], sizes[1], size, bits
    return positions, distinct_hosts.ravel(), distinct_pairs, pair_index, *columns


@cache
def _roles(model: Model, units: tuple[str, ...]) -> tuple[tuple[int, int], int]:
    """Return the attributes of bytes sent and received, which are the first two that count bytes, and of direction."""
    in_bytes = [m for m, name in enumerate(model.continuous) if "byte" in f"{name} {units and units[m]}".lower()]
    sent, received, *_ = *in_bytes, _LACKING, _LACKING
    return (sent, received), model.categorical.index(DIRECTION) if DIRECTION in model.oriented else _LACKING


def traffic_of(model: Model, window_fit: WindowFit, excess: np.ndarray, options: Options) -> Traffic | None:
    """Return None if no flow has an address. `excess` is each flow's surprisal above the baseline's 90th percentile."""
    tensor, window = window_fit.tensor, window_fit.tensor.window
    if not (window.keys.item(0) or window.keys[:2].any()):  # The first source nearly always settles it.
        return None
    saved = window_fit.under_baseline.surprisal - window_fit.under_candidate.surprisal
    (times, values), surprisal = window.arrays, np.maximum(excess, saved - CLOSER_FIT)
    by_row = times, window.start, model.window, window.keys, values
    positions, host_keys, pair_keys, pair_index, *fields = _columns(
        *by_row, *_roles(model, tuple(options.units)), tensor.order, tensor.keys, surprisal
    )
    columns = Columns(*fields)
    np.log(columns.size, columns.size)
    return Traffic(tensor, positions, columns, host_keys, pair_keys, pair_index)
