"""Gibbs sampling of the flows' components.

The Dirichlet parts, B and the categorical A, are collapsed. The Gamma parameters are refreshed once a sweep.
"""

import math

import numpy as np

from udfs.kernels.compiling import inlined, kernel
from udfs.kernels.hashing import uniform
from udfs.kernels.simd import (
    LANES,
    above,
    add_four,
    bit_count,
    exp,
    larger,
    largest,
    last_lane,
    load,
    running_sum,
    splat,
    spread,
    store,
)
from udfs.method.cyberscope.opsifi.gamma import component_coefficients
from udfs.method.cyberscope.opsifi.likelihood import (
    BLOCK,
    IMPOSSIBLE,
    aligned,
    empty_terms,
    gamma_logs,
    padded,
    set_terms,
)

LEAST_SWEEPS, CONVERGED_GAIN = 3, 0.02
"""From this sweep on, sampling stops when one gains less than this many nats a flow. Later ones change under 1%."""
_HEADROOM, _SHARES_IN_HEADROOM = np.float32(2.0**90), 6
"""A flow's weights are multiplied by this, so that they do not underflow with that many categorical attributes."""


@kernel
def sum_moments(moments: np.ndarray, component: np.ndarray, components: int) -> np.ndarray:
    """Return float64[K, M, 4]: the moments of each component's flows. Flows of the background are left out."""
    out, width = np.zeros((components + 1, moments.shape[1], 4)), 4 * moments.shape[1]
    for i in range(len(component)):
        flow_start, sums_start = i * width, component[i] * width
        for at in range(0, width, 4):
            add_four(moments, flow_start + at, out, sums_start + at)
    return out[:components]


@inlined
def _count(counts: np.ndarray, rows: np.ndarray, i: int, k: int, change: np.float32) -> None:
    for c in range(len(rows)):
        row = rows[np.uintp(c), np.uintp(i)]
        if row >= 0:
            counts[np.uintp(row), np.uintp(k)] += change
            counts[np.uintp(len(counts) - len(rows) + c), np.uintp(k)] += change


@inlined
def _to_likelihoods(logs: np.ndarray, flows: int, width: int, tops: np.ndarray) -> float:
    """Turn some flows' log probabilities into probabilities, scaled so that each flow's largest is _HEADROOM.

    Return the sum over the flows of the largest log probability.
    """
    for flow in range(flows):
        best = splat(IMPOSSIBLE)
        for at in range(flow * width, (flow + 1) * width, LANES):
            best = larger(best, load(logs, at))
        tops[np.uintp(flow)] = largest(best)
    total = 0.0
    for flow in range(flows):
        total += tops[np.uintp(flow)]
        for at in range(flow * width, (flow + 1) * width, LANES):
            store(logs, at, exp(load(logs, at) - spread(tops, flow)) * splat(_HEADROOM))
    return total


@inlined
def _restore_headroom(weights: np.ndarray) -> float:
    """Scale the weights so that the largest is _HEADROOM. Return the log of what they were divided by."""
    best = splat(0.0)
    for first in range(0, len(weights), LANES):
        best = larger(best, load(weights, first))
    top = largest(best)
    for first in range(0, len(weights), LANES):
        store(weights, first, load(weights, first) / splat(top) * splat(_HEADROOM))
    return math.log(np.float64(top) / _HEADROOM)


@kernel
def sweep(
    moments: np.ndarray,
    rows: np.ndarray,
    terms: np.ndarray,
    needed: np.ndarray,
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
    weights, likelihoods, tops, fit = aligned(width), aligned(BLOCK * width), aligned(BLOCK), 0.0
    one_hot = aligned(2 * width)
    one_hot[width] = 1.0
    for start in range(0, len(component), BLOCK):
        flows, product = min(BLOCK, len(component) - start), 1.0
        gamma_logs(moments, start, terms, needed, width, likelihoods)
        fit += _to_likelihoods(likelihoods, flows, width, tops)
        for i in range(start, start + flows):
            before, tick = component[np.uintp(i)], rows[0, np.uintp(i)] * width
            itself = width - before
            for first in range(0, width, LANES):
                others = load(counts, tick + first) - load(one_hot, itself + first) + load(priors, tick + first)
                store(weights, first, load(likelihoods, (i - start) * width + first) * others)
            for c in range(1, len(rows)):
                value, whole = rows[np.uintp(c), np.uintp(i)] * width, (totals + c) * width
                if value >= 0:
                    for first in range(0, width, LANES):
                        own = load(one_hot, itself + first)
                        alike = load(counts, value + first) - own + load(priors, value + first)
                        others = load(counts, whole + first) - own + load(priors, whole + first)
                        store(weights, first, load(weights, first) * (alike / others))
                if c % _SHARES_IN_HEADROOM == 0:
                    fit += _restore_headroom(weights)
            sums = splat(0.0)
            for first in range(0, width, LANES):
                sums = running_sum(load(weights, first)) + last_lane(sums)
                store(weights, first, sums)
            target, passed = last_lane(sums) * splat(uniform(random)), 0
            for first in range(0, width, LANES):
                passed += LANES - bit_count(above(load(weights, first), target))
            drawn = component[np.uintp(i)] = min(passed, components - 1)
            if drawn != before:
                _count(counts, rows, i, before, np.float32(-1.0))
                _count(counts, rows, i, drawn, np.float32(1.0))
            product *= weights[np.uintp(width - 1)]
        fit += math.log(product)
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
    is_needed: np.ndarray,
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
    terms, needed = empty_terms(is_needed, padded(components))
    before, fit, stale = component.copy(), -np.inf, np.ones(components, np.bool_)
    for done in range(1, sweeps + 1):
        sums, changed = sum_moments(moments, component, components), np.flatnonzero(stale)
        posterior = np.empty((len(changed), attributes, 4))
        for at, k in enumerate(changed):
            for m in range(attributes):
                for j in range(4):
                    posterior[at, m, j] = sums[k, m, j] + prior_moments[k, m, j]
        component_terms = component_coefficients(posterior)
        for at, k in enumerate(changed):
            set_terms(terms, padded(components), k, component_terms[at], is_needed)
            stale[k] = False
        last_fit, fit = fit, sweep(moments, rows, terms, needed, priors, counts, component, components, random)
        if done >= LEAST_SWEEPS and fit - last_fit < converged_gain * len(component):
            return done
        for i in range(len(component)):
            if before[i] != component[i]:
                stale[before[i]] = stale[component[i]] = True
                before[i] = component[i]
    return sweeps
