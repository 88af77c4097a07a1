"""Fitting K components to a window's flows, with the previous window's components as priors."""

from dataclasses import dataclass

import numpy as np

from state.components import Components, Table
from udfs.kernels.compiling import kernel
from udfs.kernels.ordering import by_value
from udfs.method.cyberscope.opsifi.likelihood import derive, evaluate, prepare
from udfs.method.cyberscope.opsifi.sampler import CONVERGED_GAIN, sample
from udfs.method.cyberscope.opsifi.seeding import plant_seeds
from udfs.method.cyberscope.opsifi.statistics import add_moments, scale_moments
from udfs.method.cyberscope.opsifi.tensor import TICKS, Tensor
from udfs.method.cyberscope.opsifi.vocabulary import (
    JoinedTables,
    admit,
    find_rows,
    join_tables,
    keys_of_table,
    smoothing,
)

PRIOR_FLOWS = 2.0
"""A component of the previous window counts for at most this many flows, so that the new window outweighs it."""
UNUSED_DECAY = 0.9
"""The prior of a component that no flow chose shrinks by this, so that the longest unused one is replaced first."""
RESTARTED_PART = 8
"""At least one in this many components may be restarted in each window, so that a new kind of flow finds room."""
SEED_GAIN = 20.0
"""Bits that a restarted component must save, so that one slightly odd flow does not get a component of its own."""


@dataclass(slots=True)
class Candidate:
    """The paper's candidate regime."""

    components: Components
    """The posterior: priors and this window's flows."""
    component: np.ndarray
    """int32[n]: each flow's component in the last sweep."""
    tick_flows: np.ndarray
    """float64[TICKS, K + 1]: the time factor B, as counts."""
    value_flows: list[np.ndarray]
    """For each categorical attribute, float32[V + 1, K]: this window's flows per value and component."""


@kernel
def _restart(
    flows: np.ndarray,
    moments: np.ndarray,
    keys: np.ndarray,
    surprisal: np.ndarray,
    component: np.ndarray,
    seed_gain: float,
    random: np.ndarray,
) -> np.ndarray:
    """Seed the least used components anew, in `component`. Return the factor that makes each a prior."""
    size, used = len(flows) - 1, np.zeros(len(flows))
    for k in component:
        used[k] += 1
    by_flows = by_value(flows[:size])
    by_need = by_flows[by_value(used[by_flows])].astype(np.int32)
    free = by_need[: max((used[:size] == 0).sum(), size // RESTARTED_PART, 1)]
    seeded = plant_seeds(moments, keys, surprisal, component, free, seed_gain, random)
    factors, for_strays = np.zeros(size + 1), free[min(len(seeded), len(free) - 1)]
    for k in range(size):
        factors[k] = PRIOR_FLOWS / max(flows[k], PRIOR_FLOWS)
    for k in seeded:
        factors[k] = 0.0
    for i in range(len(component)):
        if component[i] == size:
            component[i], factors[for_strays] = for_strays, 0.0
    for k in range(size):
        if not used[k]:
            factors[k] *= UNUSED_DECAY
    return factors


@kernel
def _priors(
    flows: np.ndarray,
    moments: np.ndarray,
    factors: np.ndarray,
    starts: np.ndarray,
    table_keys: np.ndarray,
    table_counts: np.ndarray,
    ticks: np.ndarray,
    keys: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """Return the prior's `flows` and `moments`, and the `rows`, `prior_counts` and `prior_totals` that `sample` takes.

    The joined tables are already scaled by the factors.
    """
    flows, moments = scale_moments(flows, moments, factors)
    size, rows = len(moments), np.empty((1 + len(keys), len(ticks)), np.int32)
    counts, totals = np.empty((TICKS + len(table_counts), size), np.float32), np.zeros((len(rows), size), np.float32)
    for i, tick in enumerate(ticks):
        rows[0, i] = tick
    whole = flows[:size].sum() + 1
    for tick in range(TICKS):
        for k in range(size):
            counts[tick, k] = (flows[k] + 1 / size) / whole
            totals[0, k] += counts[tick, k]
    for c in range(len(keys)):
        table, offset = table_counts[starts[c] : starts[c + 1]], TICKS + starts[c]
        value_rows = find_rows(keys_of_table(starts, table_keys, c), keys[c])
        for i, row in enumerate(value_rows):
            rows[1 + c, i] = offset + row if row < len(table) else -1
        for row, share in enumerate(smoothing(table, value_rows)):
            for k in range(size):
                counts[offset + row, k] = table[row, k] + np.float32(share)
                totals[1 + c, k] += counts[offset + row, k]
    return flows, moments, rows, counts, totals


@kernel
def _posterior(
    flows: np.ndarray,
    moments: np.ndarray,
    table_counts: np.ndarray,
    flow_moments: np.ndarray,
    rows: np.ndarray,
    component: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """Add the flows to the prior. Return its `flows`, `moments` and joined counts, and a candidate's two counts."""
    tick_flows, value_flows = np.zeros((TICKS, len(flows))), np.zeros_like(table_counts)
    for i, k in enumerate(component):
        tick_flows[rows[0, i], k] += 1
        for c in range(1, len(rows)):
            if rows[c, i] >= 0:
                value_flows[rows[c, i] - TICKS, k] += 1
    counts = np.empty_like(table_counts)
    for row in range(len(counts)):
        for k in range(counts.shape[1]):
            counts[row, k] = table_counts[row, k] + value_flows[row, k]
    flows, moments = add_moments(flows, moments, flow_moments, component)
    return flows, moments, counts, tick_flows, value_flows


@kernel
def _fit(
    previous: tuple[np.ndarray, np.ndarray],
    factors: np.ndarray,
    tables: JoinedTables,
    tensor: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    component: np.ndarray,
    sweeps: int,
    converged_gain: float,
    random: np.ndarray,
) -> tuple[tuple[np.ndarray, ...], ...]:
    """Sample from the priors. Return the results of `_posterior`, and what `derive` makes of those."""
    ticks, keys, flow_moments, is_needed = tensor
    flows, moments, rows, counts, totals = _priors(*previous, factors, *tables, ticks, keys)
    sample(flow_moments, is_needed, rows, moments, counts, totals, component, sweeps, converged_gain, random)
    posterior = _posterior(flows, moments, tables[2], flow_moments, rows, component)
    return posterior, derive(posterior[1], tables[0], posterior[2])


def decompose(previous: Components, tensor: Tensor, sweeps: int, random: np.ndarray) -> Candidate:
    """Fit K components to the tensor."""
    start = evaluate(previous, tensor)
    component = start.component
    factors = _restart(previous.flows, tensor.moments, tensor.keys, start.surprisal, component, SEED_GAIN, random)
    tables = [admit(table, factors, tensor, c, least=2) for c, table in enumerate(previous.tables)]
    starts, keys, _ = joined = join_tables(tables, previous.size)
    prior, flows = (previous.flows, previous.moments), (tensor.ticks, tensor.keys, tensor.moments, tensor.is_needed)
    (component_flows, moments, counts, tick_flows, joined_flows), derived = _fit(
        prior, factors, joined, flows, component, sweeps, CONVERGED_GAIN, random
    )

    posterior, value_flows, first = Components(component_flows, moments, []), [], 0
    for table in tables:
        end = first + len(table.counts)
        posterior.tables.append(Table(table.keys, table.names, counts[first:end]))
        value_flows.append(joined_flows[first:end])
        first = end
    prepare(posterior, (starts, keys, counts), derived)
    return Candidate(posterior, component, tick_flows, value_flows)
