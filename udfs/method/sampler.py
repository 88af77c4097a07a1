"""Gibbs sampling of the flows' components.

The Dirichlet parts, B and the categorical A, are collapsed. The Gamma parameters are refreshed once a sweep.
"""

import numpy as np

from udfs.compiled import kernel
from udfs.method.gamma import fill_coefficients
from udfs.method.hashing import uniform
from udfs.method.likelihood import BLOCK, add_gamma_terms, small_exp


@kernel
def sum_moments(moments: np.ndarray, component: np.ndarray, components: int) -> np.ndarray:
    """Return float64[K, M, 4]: the moments of each component's flows. Flows of the background are left out."""
    out = np.zeros((components + 1, moments.shape[0], 4))
    for i in range(len(component)):
        own = out[component[i]]
        for m in range(moments.shape[0]):
            for j in range(4):
                own[m, j] += moments[m, j, i]
    return out[:components]


@kernel
def _count(counts: np.ndarray, totals: np.ndarray, rows: np.ndarray, i: int, k: int, change: float) -> None:
    for c in range(rows.shape[0]):
        if rows[c, i] >= 0:
            counts[rows[c, i], k] += change
            totals[c, k] += change


@kernel
def sweep(
    moments: np.ndarray,
    rows: np.ndarray,
    terms: np.ndarray,
    counts: np.ndarray,
    totals: np.ndarray,
    component: np.ndarray,
    random: np.ndarray,
) -> None:
    """Draw each flow's component once, given all the others.

    `counts` is float64[rows, K], priors included: first the ticks, then the values of each categorical attribute.
    `rows` is int32[1 + C, n]: each flow's rows in it, or -1 for a missing value.
    `totals` is float64[1 + C, K]: the column sums of each attribute's rows. `terms` are the Gamma coefficients.
    """
    flows, components = len(component), len(terms)
    likelihood = np.empty((components, BLOCK), np.float32)
    best, weight = np.empty(BLOCK, np.float32), np.empty(components)
    for start in range(0, flows, BLOCK):
        size = min(BLOCK, flows - start)
        best[:], likelihood[:] = -np.inf, 0.0
        for k in range(components):
            own = likelihood[k]
            add_gamma_terms(moments, start, size, terms[k], own)
            for b in range(size):
                best[b] = max(own[b], best[b])
        for k in range(components):
            own = likelihood[k]
            for b in range(size):
                own[b] = small_exp(own[b] - best[b])
        for b in range(size):
            i = start + b
            _count(counts, totals, rows, i, component[i], -1.0)
            for k in range(components):
                weight[k] = likelihood[k, b] * counts[rows[0, i], k]
            for c in range(1, rows.shape[0]):
                if rows[c, i] >= 0:
                    for k in range(components):
                        weight[k] *= counts[rows[c, i], k] / totals[c, k]
            target, drawn = uniform(random) * weight.sum(), 0
            while drawn < components - 1 and target >= weight[drawn]:
                target -= weight[drawn]
                drawn += 1
            component[i] = drawn
            _count(counts, totals, rows, i, drawn, 1.0)


@kernel
def sample(
    moments: np.ndarray,
    rows: np.ndarray,
    prior_moments: np.ndarray,
    prior_counts: np.ndarray,
    prior_totals: np.ndarray,
    component: np.ndarray,
    sweeps: int,
    random: np.ndarray,
) -> None:
    """Run the sweeps from the assignment in `component`, and leave the last draw there."""
    components = len(prior_moments)
    counts, totals = prior_counts.copy(), prior_totals.copy()
    for i in range(len(component)):
        _count(counts, totals, rows, i, component[i], 1.0)
    terms = np.empty(prior_moments.shape, np.float32)
    for _ in range(sweeps):
        posterior = prior_moments + sum_moments(moments, component, components)
        for k in range(components):
            fill_coefficients(posterior[k], terms[k])
        sweep(moments, rows, terms, counts, totals, component, random)
