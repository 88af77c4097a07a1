"""How probable flows are under a set of components."""

import math
from dataclasses import dataclass

import numpy as np

from state.components import Components
from udfs.compiled import kernel
from udfs.method.gamma import coefficients
from udfs.method.tensor import TICKS, Tensor
from udfs.method.vocabulary import find_rows, log_probabilities

BLOCK = 128
"""Flows that a kernel takes at a time, so that their K likelihoods stay in the first-level cache."""
BITS_PER_NAT = 1 / math.log(2.0)
_LOWEST = np.float32(-30.0)


@dataclass(frozen=True)
class Fit:
    """How a set of components explains each flow of a tensor."""

    bits: np.ndarray
    """float32[n]: -log2 P(flow)."""
    component: np.ndarray
    """int32[n]: the most probable component; K for the background."""

    @property
    def total(self) -> float:
        return float(self.bits.sum(dtype=np.float64))

    def take(self, flows: np.ndarray) -> "Fit":
        return Fit(self.bits[flows], self.component[flows])


@kernel
def small_exp(x: np.float32) -> np.float32:
    """Return exp(x) for x <= 0, as a polynomial in x / 32 to the 32nd power. It vectorises; libm's does not."""
    y = max(x, _LOWEST) * np.float32(1 / 32)
    p = np.float32(1 / 720) + y * np.float32(1 / 5040)
    p = np.float32(1 / 24) + y * (np.float32(1 / 120) + y * p)
    p = np.float32(1) + y * (np.float32(1) + y * (np.float32(0.5) + y * (np.float32(1 / 6) + y * p)))
    for _ in range(5):
        p *= p
    return p


@kernel
def add_gamma_terms(moments: np.ndarray, start: int, size: int, terms: np.ndarray, out: np.ndarray) -> None:
    """Add one component's log probability of the continuous attributes to out[:size], for flows from `start` on."""
    for m in range(moments.shape[0]):
        a, b, c, d = terms[m, 0], terms[m, 1], terms[m, 2], terms[m, 3]
        p, q, r, s = moments[m, 0, start:], moments[m, 1, start:], moments[m, 2, start:], moments[m, 3, start:]
        for i in range(size):
            out[i] += a * p[i] + b * q[i] + c * r[i] + d * s[i]


@kernel
def _evaluate(
    moments: np.ndarray, rows: np.ndarray, terms: np.ndarray, lookups: np.ndarray, live: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    flows = rows.shape[1]
    bits, component = np.empty(flows, np.float32), np.empty(flows, np.int32)
    logs = np.empty((len(live), BLOCK), np.float32)
    best, total = np.empty(BLOCK, np.float32), np.empty(BLOCK, np.float32)
    for start in range(0, flows, BLOCK):
        size = min(BLOCK, flows - start)
        best[:], total[:], logs[:] = -np.inf, 0.0, 0.0
        winner = component[start:]
        for j in range(len(live)):
            k, own = live[j], logs[j]
            for c in range(rows.shape[0]):
                row, lookup = rows[c, start:], lookups[k]
                for i in range(size):
                    own[i] += lookup[np.uint32(row[i])]
            add_gamma_terms(moments, start, size, terms[k], own)
            for i in range(size):
                winner[i] = k if own[i] > best[i] else winner[i]
                best[i] = max(own[i], best[i])
        for j in range(len(live)):
            own = logs[j]
            for i in range(size):
                total[i] += small_exp(own[i] - best[i])
        for i in range(size):
            bits[start + i] = -(best[i] + math.log(total[i])) * BITS_PER_NAT
    return bits, component


def evaluate(components: Components, tensor: Tensor, tick_flows: np.ndarray | None = None) -> Fit:
    """Code each flow with the mixture of the components.

    They are weighted by `tick_flows`, float[TICKS, K + 1], or else by their pooled flows at every tick.
    """
    if "terms" not in components.derived:
        components.derived["terms"] = coefficients(components.moments)
        components.derived["lookups"] = [log_probabilities(table) for table in components.tables]
    flows = np.tile(components.flows, (TICKS, 1)) if tick_flows is None else tick_flows.astype(np.float64)
    flows[:, -1] += 0.5
    live = np.flatnonzero(flows.any(axis=0)).astype(np.int32)
    weights = np.log(np.maximum(flows / flows.sum(axis=1, keepdims=True), 1e-30)).T
    lookups = np.concatenate([weights, *components.derived["lookups"]], axis=1, dtype=np.float32)
    rows, offset = np.empty((1 + len(components.tables), len(tensor)), np.int32), TICKS
    rows[0] = tensor.ticks
    for c, table in enumerate(components.tables):
        rows[c + 1] = find_rows(table.keys, tensor.keys[c]) + offset
        offset += len(table.keys) + 2
    return Fit(*_evaluate(tensor.moments, rows, components.derived["terms"], np.ascontiguousarray(lookups), live))
