"""A window's flows as the host model reads them: in the order of time, with numbers for hosts and pairs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from state.description import Model
from state.orientation import DIRECTION, DIRECTION_KEYS, REPLY
from udfs.kernels.compiling import inlined, kernel
from udfs.kernels.hashing import hash_texts, mix
from udfs.kernels.ordering import STEP_BITS, by_hash, by_step
from udfs.method.hosts.index import number_keys
from udfs.method.opsifi.tensor import Tensor

_TIME_STEPS = 1 << 2 * STEP_BITS
_MOST_BYTES = 1e14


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
    """float32: its surprisal above the baseline's 90th percentile, in bits."""


@dataclass(frozen=True)
class HostFlows:
    positions: np.ndarray
    """int64[n]: each flow's position in the tensor."""
    columns: Columns
    host_keys: np.ndarray
    """uint64, by number. A missing address has the key 0."""
    pair_keys: np.ndarray
    """uint64[pairs, 1], by number."""
    pair_index: np.ndarray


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


def _byte_counts(model: Model, values: np.ndarray, units: tuple[str, ...]) -> np.ndarray:
    """Return float64[2, n]: bytes sent and received. They are the first two attributes that count bytes, or 0."""
    counts = np.zeros((2, values.shape[1]))
    in_bytes = [m for m, name in enumerate(model.continuous) if "byte" in f"{name} {units and units[m]}".lower()]
    for side, m in enumerate(in_bytes[:2]):
        counts[side] = values[m]
    return counts


def _replies(model: Model, tensor: Tensor) -> np.ndarray:
    if DIRECTION not in model.oriented:
        return np.zeros(len(tensor), bool)
    return tensor.keys[model.categorical.index(DIRECTION)] == np.uint64(DIRECTION_KEYS[REPLY])


def host_flows(model: Model, tensor: Tensor, surprisal: np.ndarray, units: tuple[str, ...]) -> HostFlows | None:
    """Return None if no flow has an address. `surprisal` is in the tensor's order."""
    window, flows = tensor.window, len(tensor)
    ends = np.zeros((2, flows), np.uint64)
    for side, addresses in enumerate((window.sources, window.destinations)):
        if addresses is not None:
            ends[side] = hash_texts(addresses)
    if not ends.any():
        return None
    values = _byte_counts(model, window.values, units)
    offsets = window.times - window.start
    positions, services = _services(tensor.order, tensor.keys)
    steps, hashes = _sort_keys(offsets, model.window, ends, services, values.view(np.uint64))
    rows = by_step(by_hash(hashes), steps)
    positions = positions.take(rows)
    host_keys, pair_keys, (sent, received) = _in_order(rows, ends, values)
    hosts, distinct_hosts, _ = number_keys(host_keys)
    pairs, distinct_pairs, pair_index = number_keys(pair_keys)
    columns = Columns(
        hosts[:flows],
        hosts[flows:],
        pairs,
        window.times.take(rows) // 1_000_000,
        services.take(rows),
        _replies(model, tensor).take(positions),
        sent,
        received,
        np.log(sent + received + 1),
        surprisal.take(positions),
    )
    return HostFlows(positions, columns, distinct_hosts[:, 0], distinct_pairs, pair_index)
