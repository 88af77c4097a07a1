"""How probable flows are under a set of components."""

import math
from dataclasses import dataclass

import numpy as np

from state.components import POSITIVES, ZEROS, Components
from udfs.kernels.compiling import inlined, kernel
from udfs.kernels.logarithms import log
from udfs.kernels.simd import (
    LANES,
    above,
    exp,
    larger,
    largest,
    load,
    lowest_bit,
    multiply_add,
    splat,
    spread,
    store,
    total,
)
from udfs.method.cyberscope.opsifi.gamma import coefficients
from udfs.method.cyberscope.opsifi.tensor import TICKS, Tensor
from udfs.method.cyberscope.opsifi.vocabulary import JoinedTables, fill_lookups, join_tables, keys_of_table, smoothing

BITS_PER_NAT = 1 / math.log(2.0)
BLOCK = 8
IMPOSSIBLE = np.float32(-1e30)


@kernel
def total_bits(surprisal: np.ndarray) -> float:
    bits = 0.0
    for i in range(len(surprisal)):
        bits += surprisal[i]
    return bits


@dataclass(slots=True)
class Fit:
    """How a set of components explains each flow of a tensor."""

    surprisal: np.ndarray
    """float32[n]: -log2 P(flow), in bits."""
    component: np.ndarray
    """int32[n]: the most probable component; K for the background."""

    @property
    def total(self) -> float:
        return total_bits(self.surprisal)

    def take(self, flows: np.ndarray) -> "Fit":
        """Return the flows at these positions, which are in order."""
        return self if len(flows) == len(self.surprisal) else Fit(self.surprisal[flows], self.component[flows])


@inlined
def padded(components: int) -> int:
    return (components + LANES - 1) // LANES * LANES


@kernel
def aligned(size: int) -> np.ndarray:
    """Return float32 zeros that start at a cache line. A vector that straddles two takes twice as long to load."""
    spare = np.zeros(size + LANES, np.float32)
    skip = -(spare.ctypes.data // 4) % LANES
    return spare[np.int64(skip) : np.int64(skip) + size]


@kernel
def empty_terms(is_needed: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the coefficients of `width` impossible components, and the flat positions of the needed moments.

    The coefficients are flat float32[4 * M + 1, width]: a row for each moment, and last the constant term.
    """
    terms, needed, count = aligned((is_needed.size + 1) * width), np.empty(is_needed.size, np.int64), 0
    for lane in range(width):
        terms[is_needed.size * width + lane] = IMPOSSIBLE
    for j in range(is_needed.size):
        needed[count], count = j, count + is_needed[j // 4, j % 4]
    return terms, needed[:count]


@inlined
def set_terms(terms: np.ndarray, width: int, lane: int, component_terms: np.ndarray, is_needed: np.ndarray) -> None:
    """Put in one component's coefficients. Where POSITIVES is not read, 1 - ZEROS stands in for it."""
    constant = 0.0
    for m in range(len(is_needed)):
        for j in range(4):
            terms[(4 * m + j) * width + lane] = component_terms[m, j]
        if not is_needed[m, POSITIVES]:
            constant += component_terms[m, POSITIVES]
            terms[(4 * m + ZEROS) * width + lane] -= component_terms[m, POSITIVES]
    terms[is_needed.size * width + lane] = constant


@inlined
def gamma_logs(
    moments: np.ndarray, start: int, terms: np.ndarray, needed: np.ndarray, width: int, out: np.ndarray
) -> None:
    """Write the log probability of the continuous attributes of BLOCK flows under every component, flow by flow.

    Four flows share each load of `terms`. The sums of more would not fit in the registers of AVX2.
    """
    features, last = 4 * moments.shape[1], len(moments) - 1
    for flow in range(0, BLOCK, 4):
        f0, f1 = min(start + flow, last) * features, min(start + flow + 1, last) * features
        f2, f3 = min(start + flow + 2, last) * features, min(start + flow + 3, last) * features
        for first in range(0, width, LANES):
            a = b = c = d = load(terms, features * width + first)
            for j in needed:
                term = load(terms, j * width + first)
                a, b = multiply_add(spread(moments, f0 + j), term, a), multiply_add(spread(moments, f1 + j), term, b)
                c, d = multiply_add(spread(moments, f2 + j), term, c), multiply_add(spread(moments, f3 + j), term, d)
            for later, sums in enumerate((a, b, c, d)):
                store(out, (flow + later) * width + first, sums)


@kernel
def _log_weights(tick_flows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the components that have flows, and float32[TICKS, padded]: their log weights at each tick."""
    background = tick_flows.shape[1] - 1
    live, count = np.empty(background + 1, np.int32), 0
    for k in range(background + 1):
        flows = 0.0
        for tick in range(len(tick_flows)):
            flows += tick_flows[tick, k]
        if flows > 0 or k == background:
            live[count], count = k, count + 1
    live, logs = live[:count], np.full((TICKS, padded(count)), IMPOSSIBLE, np.float32)
    for tick, at_tick in enumerate(tick_flows):
        whole = at_tick.sum() + 0.5
        for lane, k in enumerate(live):
            logs[tick, lane] = math.log(max((at_tick[k] + 0.5 * (k == background)) / whole, 1e-30))
    for tick in range(len(tick_flows), TICKS):
        for lane in range(count):
            logs[tick, lane] = logs[0, lane]
    return live, logs


@kernel
def _mix(
    moments: np.ndarray,
    is_needed: np.ndarray,
    rows: np.ndarray,
    component_terms: np.ndarray,
    lookups: np.ndarray,
    live: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the fields of a `Fit`. Probabilities are added up relative to the largest, so that none underflows."""
    flows, width = len(moments), lookups.shape[1]
    (terms, needed), logs = empty_terms(is_needed, width), aligned(BLOCK * width)
    for lane, k in enumerate(live):
        set_terms(terms, width, lane, component_terms[k], is_needed)
    tops, sums, component = np.empty(flows, np.float32), np.empty(flows, np.float32), np.empty(flows, np.int32)
    for start in range(0, flows, BLOCK):
        gamma_logs(moments, start, terms, needed, width, logs)
        end = min(start + BLOCK, flows)
        for c in range(1, len(rows)):
            for i in range(start, end):
                at, row = (i - start) * width, rows[np.uintp(c), np.uintp(i)] * width
                for first in range(0, width, LANES):
                    store(logs, at + first, load(logs, at + first) + load(lookups, row + first))
        for i in range(start, end):
            best, at, row = splat(IMPOSSIBLE), (i - start) * width, rows[0, np.uintp(i)] * width
            for first in range(0, width, LANES):
                log_joint = load(logs, at + first) + load(lookups, row + first)
                store(logs, at + first, log_joint)
                best = larger(best, log_joint)
            tops[np.uintp(i)] = largest(best)
        for i in range(start, end):
            top, relative_sum, winner = spread(tops, i), splat(0.0), 0
            for first in range(width - LANES, -1, -LANES):
                log_joint = load(logs, (i - start) * width + first)
                relative_sum = relative_sum + exp(log_joint - top)
                lane = lowest_bit(~above(top, log_joint))
                winner = first + lane if lane < LANES else winner
            sums[np.uintp(i)], component[np.uintp(i)] = total(relative_sum), live[np.uintp(winner)]
    for i in range(flows):
        tops[i] = (np.float32(log(float(sums[i]))) + tops[i]) * np.float32(-BITS_PER_NAT)
    return tops, component


@kernel
def _evaluate(
    ticks: np.ndarray,
    keys: np.ndarray,
    moments: np.ndarray,
    is_needed: np.ndarray,
    tick_flows: np.ndarray,
    component_terms: np.ndarray,
    tables: np.ndarray,
    table_keys: np.ndarray,
    counts: np.ndarray,
    shares: np.ndarray,
    totals: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Look up the flows' ticks and categorical values, and return the results of `_mix`. See `prepare`."""
    live, weights = _log_weights(tick_flows)
    lookups = np.empty((TICKS + len(counts) + len(keys), weights.shape[1]), np.float32)
    rows = np.empty((1 + len(keys), len(ticks)), np.int32)
    for tick in range(TICKS):
        for lane in range(weights.shape[1]):
            lookups[tick, lane] = weights[tick, lane]
    for i, tick in enumerate(ticks):
        rows[0, i] = tick
    for c in range(len(keys)):
        first, end = tables[c], tables[c + 1]
        table = keys_of_table(tables, table_keys, c), counts[first:end], shares[first:end], totals[c]
        fill_lookups(*table, keys[c], live, TICKS + first + c, lookups, rows[c + 1])
    return _mix(moments, is_needed, rows, component_terms, lookups, live)


@kernel
def derive(moments: np.ndarray, tables: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the components' coefficients, and the `shares` and `totals` of their joined tables.

    `shares` is each row's part of the prior flow, and `totals` are each table's flows by component, with that one.
    """
    shares, totals = np.empty(len(counts)), np.ones((len(tables) - 1, counts.shape[1]), np.float32)
    for c in range(len(totals)):
        for row, share in enumerate(smoothing(counts[tables[c] : tables[c + 1]], np.zeros(0, np.int32)), tables[c]):
            shares[row] = share
            for k in range(counts.shape[1]):
                totals[c, k] += counts[row, k]
    return coefficients(moments), shares, totals


def prepare(
    components: Components, tables: JoinedTables, derived: tuple[np.ndarray, ...] = ()
) -> tuple[np.ndarray, ...]:
    """Return the last arguments of `_evaluate`, and keep them with the components, on which alone they depend.

    `tables` are the components' own, joined. `derived` is what `derive` makes of them, if the caller has that.
    """
    terms, shares, totals = derived or derive(components.moments, tables[0], tables[2])
    prepared = components.derived["likelihood"] = terms, *tables, shares, totals
    return prepared


def evaluate(components: Components, tensor: Tensor, tick_flows: np.ndarray | None = None) -> Fit:
    """Return each flow's surprisal under the mixture of the components, and its most probable component.

    They are weighted by `tick_flows`, float64[TICKS, K + 1], or else by their pooled flows at every tick.
    """
    prepared = components.derived.get("likelihood") or prepare(
        components, join_tables(components.tables, components.size)
    )
    weights = components.flows[None] if tick_flows is None else tick_flows
    return Fit(*_evaluate(tensor.ticks, tensor.keys, tensor.moments, tensor.is_needed, weights, *prepared))


@kernel
def gains_by_component(before: np.ndarray, after: np.ndarray, component: np.ndarray, columns: int) -> np.ndarray:
    """Add up, for each component, how much less surprisal its flows have `after` than `before`."""
    gains = np.zeros(columns)
    for i, k in enumerate(component):
        gains[k] += before[i] - after[i]
    return gains
