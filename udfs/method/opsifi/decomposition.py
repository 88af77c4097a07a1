"""Fitting K components to a window's flows, with the previous window's components as priors."""

from dataclasses import dataclass

import numpy as np

from state.components import Components, Table
from udfs.kernels.compiling import kernel
from udfs.method.constants import CONVERGED_GAIN, PRIOR_FLOWS, RESTARTED_PART, SEED_GAIN, TICKS, UNUSED_DECAY
from udfs.method.opsifi.likelihood import evaluate
from udfs.method.opsifi.sampler import sample, sum_moments
from udfs.method.opsifi.seeding import plant_seeds
from udfs.method.opsifi.tensor import Tensor
from udfs.method.opsifi.vocabulary import admit, find_rows, smoothing


@dataclass(frozen=True)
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
def count_pairs(rows: np.ndarray, component: np.ndarray, height: int, components: int) -> np.ndarray:
    """Count flows per row and component, as float32. A missing value (row = height) and the background are left out."""
    counts = np.zeros((height, components), np.float32)
    for i in range(len(rows)):
        if rows[i] < height and component[i] < components:
            counts[rows[i], component[i]] += 1
    return counts


def _start(previous: Components, tensor: Tensor, random: np.ndarray) -> tuple[Components, np.ndarray]:
    """Return the prior and a first assignment of the flows."""
    size = previous.size
    fit = evaluate(previous, tensor)
    component, surprisal = fit.component, fit.surprisal
    used = np.bincount(component, minlength=size + 1)[:size]
    by_need = np.lexsort((previous.flows[:size], used)).astype(np.int32)
    free = by_need[: max(np.count_nonzero(used == 0), size // RESTARTED_PART, 1)]
    seeded = plant_seeds(tensor.moments, tensor.keys, surprisal, component, free, SEED_GAIN, random)
    strays = component == size
    component[strays] = free[min(len(seeded), len(free) - 1)]
    factors = PRIOR_FLOWS / np.maximum(previous.flows, PRIOR_FLOWS)
    factors[used.size :] = factors[seeded] = 0.0
    factors[component[strays][:1]] = 0.0
    factors[:size][used == 0] *= UNUSED_DECAY
    return previous.scaled(factors), component


def decompose(previous: Components, tensor: Tensor, sweeps: int, random: np.ndarray) -> Candidate:
    """Fit K components to the tensor."""
    size = previous.size
    prior, component = _start(previous, tensor, random)
    tables = [admit(table, tensor, c, least=2) for c, table in enumerate(prior.tables)]
    table_rows = [find_rows(table.keys, keys) for table, keys in zip(tables, tensor.keys, strict=True)]

    rows = np.empty((1 + len(tables), len(tensor)), np.int32)
    rows[0] = tensor.ticks
    blocks = [np.empty((TICKS, size), np.float32)]
    blocks[0][:] = (prior.flows[:size] + 1 / size) / (prior.flows[:size].sum() + 1)
    for c, (table, value_rows) in enumerate(zip(tables, table_rows, strict=True)):
        rows[c + 1] = np.where(value_rows < len(table.counts), value_rows + sum(map(len, blocks)), -1)
        blocks.append(table.counts + smoothing(table.counts, value_rows).astype(np.float32)[:, None])
    totals = np.array([block.sum(axis=0) for block in blocks])
    sample(
        tensor.moments,
        tensor.is_needed,
        rows,
        prior.moments,
        np.concatenate(blocks),
        totals,
        component,
        sweeps,
        CONVERGED_GAIN,
        random,
    )

    tick_flows = count_pairs(tensor.ticks, component, TICKS, size + 1).astype(np.float64)
    value_flows = [
        count_pairs(value_rows, component, len(table.counts), size)
        for table, value_rows in zip(tables, table_rows, strict=True)
    ]
    posterior = Components(
        prior.flows + tick_flows.sum(axis=0),
        prior.moments + sum_moments(tensor.moments, component, size),
        [Table(table.keys, table.names, table.counts + new) for table, new in zip(tables, value_flows, strict=True)],
    )
    return Candidate(posterior, component, tick_flows, value_flows)
