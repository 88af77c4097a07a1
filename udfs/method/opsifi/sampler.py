"""Gibbs sampling of the flows' components.

The Dirichlet parts, B and the categorical A, are collapsed. The Gamma parameters are refreshed once a sweep.
"""

import math

import numpy as np

from udfs.kernels.compiling import inlined, kernel
from udfs.kernels.hashing import uniform
from udfs.kernels.simd import LANES, above, bit_count, exp, larger, largest, last_lane, load, running_sum, splat, store
from udfs.method.constants import LEAST_SWEEPS
from udfs.method.opsifi.gamma import fill_coefficients
from udfs.method.opsifi.likelihood import BLOCK, IMPOSSIBLE, aligned, gamma_logs, padded, set_terms


@kernel
def sum_moments(moments: np.ndarray, component: np.ndarray, components: int) -> np.ndarray:
    """Return float64[K, M, 4]: the moments of each component's flows. Flows of the background are left out."""
    out = np.zeros((components + 1, moments.shape[1], 4))
    for i in range(len(component)):
        k = component[i]
        for m in range(moments.shape[1]):
            for j in range(4):
                out[k, m, j] += moments[i, m, j]
    return out[:components]


@inlined
def _count(counts: np.ndarray, rows: np.ndarray, i: int, k: int, change: np.float32) -> None:
    for c in range(len(rows)):
        if rows[c, i] >= 0:
            counts[rows[c, i], k] += change
            counts[len(counts) - len(rows) + c, k] += change


@kernel
def sweep(
    moments: np.ndarray,
    rows: np.ndarray,
    terms: np.ndarray,
    priors: np.ndarray,
    counts: np.ndarray,
    component: np.ndarray,
    components: int,
    random: np.ndarray,
) -> float:
    """Draw each flow's component once, given all the others. Return their log probability, up to a constant.

    `priors` and `counts` are float32[rows, padded K]: the ticks, the values of each categorical attribute, and last the
    totals of each of those 1 + C blocks. They are apart because a float32 sum would round a small prior away.
    `rows` is int32[1 + C, n]: each flow's rows in them, or -1 for a missing value.
    """
    width, totals = counts.shape[1], len(counts) - len(rows)
    weights, floor, block, fit = aligned(width), aligned(width), aligned(BLOCK * width), 0.0
    for lane in range(components, width):
        floor[lane] = IMPOSSIBLE
    for i in range(len(component)):
        if i % BLOCK == 0:
            gamma_logs(moments, i, terms, width, block)
        best = splat(IMPOSSIBLE)
        for first in range(0, width, LANES):
            logs = load(block, i % BLOCK * width + first) + load(floor, first)
            store(weights, first, logs)
            best = larger(best, logs)
        top, scale = largest(best), np.float32(1.0)
        _count(counts, rows, i, component[i], np.float32(-1.0))
        for first in range(0, width, LANES):
            at = rows[0, i] * width + first
            store(weights, first, exp(load(weights, first) - splat(top)) * (load(counts, at) + load(priors, at)))
        for c in range(1, len(rows)):
            if rows[c, i] >= 0:
                best = splat(0.0)
                for first in range(0, width, LANES):
                    at, whole = rows[c, i] * width + first, (totals + c) * width + first
                    share = (load(counts, at) + load(priors, at)) / (load(counts, whole) + load(priors, whole))
                    weighted = load(weights, first) * splat(scale) * share
                    store(weights, first, weighted)
                    best = larger(best, weighted)
                if len(rows) > 2:  # A long product would underflow.
                    fit, scale = fit - math.log(scale), np.float32(1.0) / largest(best)
        sums = splat(0.0)
        for first in range(0, width, LANES):
            sums = running_sum(load(weights, first)) + last_lane(sums)
            store(weights, first, sums)
        target, passed = last_lane(sums) * splat(uniform(random)), 0
        for first in range(0, width, LANES):
            passed += LANES - bit_count(above(load(weights, first), target))
        component[i] = min(passed, components - 1)
        _count(counts, rows, i, component[i], np.float32(1.0))
        fit += top + math.log(weights[width - 1])
    return fit


@kernel
def lay_out(
    prior_counts: np.ndarray, prior_totals: np.ndarray, rows: np.ndarray, component: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the `priors` and `counts` that `sweep` takes."""
    height, components = prior_counts.shape
    priors = np.zeros((height + len(rows), padded(components)), np.float32)
    priors[height:] = 1.0
    for k in range(components):
        for row in range(len(priors)):
            priors[row, k] = prior_counts[row, k] if row < height else prior_totals[row - height, k]
    counts = np.zeros(priors.shape, np.float32)
    for i in range(len(component)):
        _count(counts, rows, i, component[i], np.float32(1.0))
    return priors, counts


@kernel
def sample(
    moments: np.ndarray,
    rows: np.ndarray,
    prior_moments: np.ndarray,
    prior_counts: np.ndarray,
    prior_totals: np.ndarray,
    component: np.ndarray,
    sweeps: int,
    converged_gain: float,
    random: np.ndarray,
) -> int:
    """Sweep from the assignment in `component`, and leave the last draw there. Return how many sweeps it took."""
    components, attributes, _ = prior_moments.shape
    priors, counts = lay_out(prior_counts, prior_totals, rows, component)
    terms, component_terms = aligned(4 * attributes * padded(components)), np.empty((attributes, 4), np.float32)
    before, fit, stale = component.copy(), -np.inf, np.ones(components, np.bool_)
    for done in range(1, sweeps + 1):
        posterior = sum_moments(moments, component, components)
        for k in range(components):
            if stale[k]:
                for m in range(attributes):
                    for j in range(4):
                        posterior[k, m, j] += prior_moments[k, m, j]
                fill_coefficients(posterior[k], component_terms)
                set_terms(terms, padded(components), k, component_terms)
                stale[k] = False
        last_fit, fit = fit, sweep(moments, rows, terms, priors, counts, component, components, random)
        if done >= LEAST_SWEEPS and fit - last_fit < converged_gain * len(component):
            return done
        for i in range(len(component)):
            if before[i] != component[i]:
                stale[before[i]] = stale[component[i]] = True
                before[i] = component[i]
    return sweeps
