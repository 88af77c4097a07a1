"""Fitting K components to a window's flows, with the previous window's components as priors."""

from dataclasses import dataclass

import numpy as np

from state.components import Components, Table
from udfs.kernels.compiling import kernel
from udfs.kernels.ordering import by_value
from udfs.method.constants import CONVERGED_GAIN, PRIOR_FLOWS, RESTARTED_PART, SEED_GAIN, TICKS, UNUSED_DECAY
from udfs.method.opsifi.likelihood import evaluate
from udfs.method.opsifi.sampler import sample
from udfs.method.opsifi.seeding import plant_seeds
from udfs.method.opsifi.statistics import add_moments, count_pairs, scaled
from udfs.method.opsifi.tensor import Tensor
from udfs.method.opsifi.vocabulary import admit, find_rows, smoothing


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


def _start(previous: Components, tensor: Tensor, random: np.ndarray) -> tuple[Components, np.ndarray]:
    """Return the prior and a first assignment of the flows."""
    fit = evaluate(previous, tensor)
    factors = _restart(previous.flows, tensor.moments, tensor.keys, fit.surprisal, fit.component, SEED_GAIN, random)
    return scaled(previous, factors), fit.component


@kernel
def _tick_priors(flows: np.ndarray, ticks: np.ndarray, tables: int, table_rows: int) -> tuple[np.ndarray, ...]:
    """Return the `rows`, `prior_counts` and `prior_totals` that `sample` takes, with the ticks' part filled in."""
    size, rows = len(flows) - 1, np.empty((1 + tables, len(ticks)), np.int32)
    counts, totals = np.empty((TICKS + table_rows, size), np.float32), np.zeros((1 + tables, size), np.float32)
    for i, tick in enumerate(ticks):
        rows[0, i] = tick
    whole = flows[:size].sum() + 1
    for tick in range(TICKS):
        for k in range(size):
            counts[tick, k] = (flows[k] + 1 / size) / whole
            totals[0, k] += counts[tick, k]
    return rows, counts, totals


@kernel
def _value_priors(
    table_keys: np.ndarray,
    table_counts: np.ndarray,
    keys: np.ndarray,
    attribute: int,
    offset: int,
    priors: tuple[np.ndarray, ...],
) -> np.ndarray:
    """Fill in one attribute's part of the priors, from row `offset` on. Return each flow's row in its table."""
    (rows, counts, totals), value_rows = priors, find_rows(table_keys, keys[attribute])
    for i, row in enumerate(value_rows):
        rows[1 + attribute, i] = offset + row if row < len(table_counts) else -1
    for row, share in enumerate(smoothing(table_counts, value_rows)):
        for k in range(counts.shape[1]):
            counts[offset + row, k] = table_counts[row, k] + np.float32(share)
            totals[1 + attribute, k] += counts[offset + row, k]
    return value_rows


def decompose(previous: Components, tensor: Tensor, sweeps: int, random: np.ndarray) -> Candidate:
    """Fit K components to the tensor."""
    size = previous.size
    prior, component = _start(previous, tensor, random)
    tables = [admit(table, tensor, c, least=2) for c, table in enumerate(prior.tables)]
    priors = _tick_priors(prior.flows, tensor.ticks, len(tables), sum([len(table.counts) for table in tables]))
    table_rows, offset = [], TICKS
    for c, table in enumerate(tables):
        table_rows.append(_value_priors(table.keys, table.counts, tensor.keys, c, offset, priors))
        offset += len(table.counts)
    rows, counts, totals = priors
    sample(
        tensor.moments, tensor.is_needed, rows, prior.moments, counts, totals, component, sweeps, CONVERGED_GAIN, random
    )

    tick_flows = count_pairs(tensor.ticks, component, TICKS, size + 1).astype(np.float64)
    value_flows, posterior_tables = [], []
    for table, value_rows in zip(tables, table_rows, strict=True):
        value_flows.append(count_pairs(value_rows, component, len(table.counts), size))
        posterior_tables.append(Table(table.keys, table.names, table.counts + value_flows[-1]))
    posterior = Components(*add_moments(prior.flows, prior.moments, tensor.moments, component), posterior_tables)
    return Candidate(posterior, component, tick_flows, value_flows)
