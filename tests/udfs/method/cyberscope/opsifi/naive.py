"""Slow, obviously right versions of the kernels."""

import numpy as np
from scipy import optimize, special, stats

from udfs.method.cyberscope.opsifi.gamma import LOG_FLAT, MAX_SHAPE, PRIOR_GAP, PRIOR_ZEROS


def gamma_fit(count, total, total_log):
    mean = total / count
    gap = (max(count * np.log(mean) - total_log, 0) + PRIOR_GAP) / (count + 1)
    shape = min(optimize.brentq(lambda a: np.log(a) - special.digamma(a) - gap, 1e-4, 1e9), MAX_SHAPE)
    return shape, shape / mean


def value_probability(x, moments):
    """P(x), to within 1% of x, under the moments of one attribute in one component."""
    positives, zeros, total, total_log = moments
    zero_share = (zeros + PRIOR_ZEROS) / (positives + zeros + 2 * PRIOR_ZEROS)
    if not 0 <= x < np.inf:
        return 1.0
    if x == 0:
        return zero_share
    if not positives:
        return (1 - zero_share) * np.exp(LOG_FLAT)
    shape, rate = gamma_fit(positives, total, total_log)
    return (1 - zero_share) * stats.gamma.pdf(x, shape, scale=1 / rate) * 0.01 * x


def category_probability(name, table, k):
    """P(name) under component k of a table; k = K is the background."""
    shares = table.counts.sum(axis=1, dtype=float) + 1e-3
    shares[-1] += 1
    shares /= shares.sum()
    if not name:
        return 1.0
    row = table.names.index(name) if name in table.names else -1
    if k == table.counts.shape[1]:
        probability = shares[row] / 2 + (row == -1) / 2
    else:
        probability = (table.counts[row, k] + shares[row]) / (table.counts[:, k].sum() + 1)
    return probability / (65536 if row == -1 else 1)


def sweep(values, rows, gamma_moments, prior_counts, prior_totals, component, draws):
    """One sweep that counts everything afresh for every flow."""
    for i in range(len(component)):
        weights = []
        for k, moments in enumerate(gamma_moments):
            others = (component == k) & (np.arange(len(component)) != i)
            weight = prior_counts[rows[0, i], k] + np.sum(others & (rows[0] == rows[0, i]))
            for c in range(1, len(rows)):
                if rows[c, i] >= 0:
                    weight *= prior_counts[rows[c, i], k] + np.sum(others & (rows[c] == rows[c, i]))
                    weight /= prior_totals[c, k] + np.sum(others & (rows[c] >= 0))
            weights.append(
                weight
                * np.prod(
                    [value_probability(x, of_attribute) for x, of_attribute in zip(values[:, i], moments, strict=True)]
                )
            )
        component[i] = np.searchsorted(np.cumsum(weights), draws[i] * np.sum(weights), "right")
