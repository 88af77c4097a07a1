"""A continuous attribute within one component: a point mass at zero, and a Gamma above it."""

import math

import numpy as np

from state.components import POSITIVES, SUM, SUM_LOG, ZEROS
from udfs.kernels.compiling import inlined, kernel
from udfs.kernels.logarithms import log, log_gamma
from udfs.method.cyberscope.opsifi.tensor import LOG_RANGE

MAX_SHAPE = 400.0
"""A flood repeats one value, which would drive a Gamma's shape to infinity. This leaves a spread of 5%."""
PRIOR_GAP = 0.1
"""The prior of a Gamma's shape is one flow with this gap between log(mean) and mean(log), so one value has a spread."""
PRIOR_ZEROS = 0.1
"""Flows of prior for zero and for a positive value, so that neither is ever impossible."""
LOG_PRECISION = math.log(0.01)
"""A positive value is coded to 1% of itself, which turns its density into a probability that has no unit."""
LOG_FLAT = LOG_PRECISION - math.log(2 * LOG_RANGE)
"""The log probability of a positive value when nothing is known: uniform in log x."""


@inlined
def _log_minus_digamma(shape: float) -> tuple[float, float]:
    """Return log(a) - digamma(a) and its derivative, by recurrence up to 6 and then the asymptotic series."""
    a, value, slope = shape, 0.0, 0.0
    for _ in range(6):
        is_small = 1.0 if a < 6.0 else 0.0
        value, slope, a = value + is_small / a, slope - is_small / (a * a), a + is_small
    value += log(shape / a)
    slope += 1.0 / shape - 1.0 / a
    r = 1.0 / (a * a)
    value += 0.5 / a + r * (1.0 / 12 - r * (1.0 / 120 - r / 252))
    slope -= 0.5 * r + r / a * (1.0 / 6 - r * (1.0 / 30 - r / 42))
    return value, slope


@inlined
def _fit(count: float, total: float, total_log: float) -> tuple[float, float]:
    """The shape is the fixed point of Llera and Beckmann's Bayesian estimate.

    Iterating it crawls for large shapes, so the same equation is solved by one Newton step from Minka's approximation.
    """
    mean = total / count
    gap = (max(count * log(mean) - total_log, 0.0) + PRIOR_GAP) / (count + 1.0)
    guess = (3.0 - gap + math.sqrt((gap - 3.0) * (gap - 3.0) + 24.0 * gap)) / (12.0 * gap)
    value, slope = _log_minus_digamma(guess)
    stepped = 1.0 / (1.0 / guess + (value - gap) / (guess * guess * slope))
    shape = min(stepped if guess < MAX_SHAPE else guess, MAX_SHAPE)
    return shape, shape / mean


@kernel
def fit_gamma(count: float, total: float, total_log: float) -> tuple[float, float]:
    """Return the shape and rate for `count` positive values, from their sum and the sum of their logs.

    >>> [round(value, 2) for value in fit_gamma(3.0, 1.0 + 2.0 + 6.0, math.log(1.0 * 2.0 * 6.0))]
    [2.35, 0.78]
    """
    return _fit(count, total, total_log)


@kernel
def component_coefficients(moments: np.ndarray) -> np.ndarray:
    """Return float32[K, M, 4]: a flow's log probability is the dot product of its own moments with a component's."""
    gammas = moments.size // 4
    rows, columns = moments.reshape(gammas, 4), np.empty((4, gammas))
    for i in range(gammas):
        for j in range(4):
            columns[j, i] = rows[i, j]
    # In this layout the next loop is compiled to vector code. It replaces each moment by its coefficient.
    all_positives, all_zeros, sums, log_sums = columns[POSITIVES], columns[ZEROS], columns[SUM], columns[SUM_LOG]
    for i in range(gammas):
        positives, zeros, is_fitted = all_positives[i], all_zeros[i], all_positives[i] > 1e-6
        zero_share = (zeros + PRIOR_ZEROS) / (positives + zeros + 2 * PRIOR_ZEROS)
        shape, rate = _fit(positives, sums[i], log_sums[i])
        constant = shape * log(rate) - log_gamma(shape) + LOG_PRECISION
        all_positives[i] = log(1.0 - zero_share) + (constant if is_fitted else LOG_FLAT)
        all_zeros[i], sums[i], log_sums[i] = log(zero_share), -rate if is_fitted else 0.0, shape if is_fitted else 0.0
    out = np.empty((gammas, 4), np.float32)
    for i in range(gammas):
        for j in range(4):
            out[i, j] = columns[j, i]
    return out.reshape(moments.shape)


@kernel
def coefficients(moments: np.ndarray) -> np.ndarray:
    """Return float32[K + 1, M, 4]. The last row is the background, a component that has seen nothing."""
    with_background = np.zeros((len(moments) + 1, moments.shape[1], 4))
    flat = with_background.ravel()
    for at, moment in enumerate(moments.ravel()):
        flat[at] = moment
    return component_coefficients(with_background)
