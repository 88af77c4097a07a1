"""A continuous attribute within one component: a point mass at zero, and a Gamma above it."""

import math

import numpy as np

from state.components import POSITIVES, SUM, SUM_LOG, ZEROS
from udfs.kernels.compiling import kernel
from udfs.method.constants import LOG_PRECISION, LOG_RANGE, MAX_SHAPE, PRIOR_GAP, PRIOR_ZEROS

LOG_FLAT = LOG_PRECISION - math.log(2 * LOG_RANGE)
"""The log probability of a positive value when nothing is known: uniform in log x."""


@kernel
def _log_minus_digamma(shape: float) -> tuple[float, float]:
    """Return log(a) - digamma(a) and its derivative, by recurrence and the asymptotic series."""
    a, value, slope = shape, 0.0, 0.0
    while a < 6.0:
        value += 1.0 / a
        slope -= 1.0 / (a * a)
        a += 1.0
    if a != shape:
        value += math.log(shape / a)
        slope += 1.0 / shape - 1.0 / a
    r = 1.0 / (a * a)
    value += 0.5 / a + r * (1.0 / 12 - r * (1.0 / 120 - r / 252))
    slope -= 0.5 * r + r / a * (1.0 / 6 - r * (1.0 / 30 - r / 42))
    return value, slope


@kernel
def fit_gamma(count: float, total: float, total_log: float) -> tuple[float, float]:
    """Return the shape and rate for `count` positive values, from their sum and the sum of their logs.

    The shape is the fixed point of Llera and Beckmann's Bayesian estimate. Iterating it crawls for large shapes,
    so the same equation is solved by one Newton step from Minka's approximation.

    >>> [round(value, 2) for value in fit_gamma(3.0, 1.0 + 2.0 + 6.0, math.log(1.0 * 2.0 * 6.0))]
    [2.35, 0.78]
    """
    mean = total / count
    gap = (max(count * math.log(mean) - total_log, 0.0) + PRIOR_GAP) / (count + 1.0)
    shape = (3.0 - gap + math.sqrt((gap - 3.0) ** 2 + 24.0 * gap)) / (12.0 * gap)
    if shape < MAX_SHAPE:
        value, slope = _log_minus_digamma(shape)
        shape = 1.0 / (1.0 / shape + (value - gap) / (shape * shape * slope))
    shape = min(shape, MAX_SHAPE)
    return shape, shape / mean


@kernel
def fill_coefficients(moments: np.ndarray, out: np.ndarray) -> None:
    """Write one component's coefficients: a flow's log probability is their dot product with its own moments."""
    for m in range(moments.shape[0]):
        positives, zeros = moments[m, POSITIVES], moments[m, ZEROS]
        zero_share = (zeros + PRIOR_ZEROS) / (positives + zeros + 2 * PRIOR_ZEROS)
        shape, rate, constant = 0.0, 0.0, LOG_FLAT
        if positives > 1e-6:
            shape, rate = fit_gamma(positives, moments[m, SUM], moments[m, SUM_LOG])
            constant = shape * math.log(rate) - math.lgamma(shape) + LOG_PRECISION
        out[m, POSITIVES] = math.log(1.0 - zero_share) + constant
        out[m, ZEROS] = math.log(zero_share)
        out[m, SUM] = -rate
        out[m, SUM_LOG] = shape


@kernel
def coefficients(moments: np.ndarray) -> np.ndarray:
    """Return float32[K + 1, M, 4]. The last row is the background, a component that has seen nothing."""
    components, attributes, _ = moments.shape
    out = np.empty((components + 1, attributes, 4), np.float32)
    for k in range(components):
        fill_coefficients(moments[k], out[k])
    fill_coefficients(np.zeros((attributes, 4)), out[components])
    return out
