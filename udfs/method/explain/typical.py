"""Typical values of a mixture of components, in the input's own units."""

import math

import numpy as np

from state.components import POSITIVES, SUM, SUM_LOG, ZEROS, Components
from udfs.kernels.compiling import inlined, kernel
from udfs.kernels.logarithms import log, log_gamma
from udfs.method.cyberscope.opsifi.gamma import component_coefficients
from udfs.method.cyberscope.opsifi.tensor import LOG_RANGE

_STEPS = 1 << 13
"""A median is found to one of this many steps in the range of logarithms, on either side of the scale."""
_NEWTON_TRIES = 8
_LEAST_SHAPE, _NEGLIGIBLE, _LOG_NEGLIGIBLE = 1e-3, 1e-9, -25.0


@inlined
def _gamma_cdf(shape: float, x: float, exponent: float) -> tuple[float, float]:
    """Return the share below x of a Gamma with the rate 1, by its power series, and its slope against log x.

    `exponent` is the log of that slope. Far in a tail the share is 0 or 1.
    """
    if exponent < _LOG_NEGLIGIBLE:
        return 0.0 if x < shape else 1.0, 0.0
    term = total = 1 / shape
    while term > _NEGLIGIBLE * total:
        shape += 1
        term *= x / shape
        total += term
    slope = math.exp(exponent)
    return slope * total, slope


@inlined
def _quantile(gammas: np.ndarray, wanted: float) -> float:
    """Return the value below which that many flows lie, by Newton's method within a bisection.

    Each row of `gammas` holds one's flows, shape and rate, and the log of its density's constant.
    """
    low, high, at, tries = -_STEPS, _STEPS, 0, 0
    while high - low > 1:
        log_x, below, rise = at * LOG_RANGE / _STEPS, 0.0, 0.0
        x = math.exp(log_x)
        for k in range(len(gammas)):
            flows, shape, rate = gammas[k, 0], gammas[k, 1], gammas[k, 2]
            share, slope = _gamma_cdf(shape, rate * x, gammas[k, 3] + shape * log_x - rate * x)
            below, rise = below + flows * share, rise + flows * slope
        low, high = (at, high) if below < wanted else (low, at)
        guess, tries = at + (wanted - below) / rise * _STEPS / LOG_RANGE, tries + 1
        is_usable = low <= guess <= high and tries <= _NEWTON_TRIES
        at = min(max(round(guess), low + 1), high - 1) if is_usable else (low + high) // 2
    return math.exp((low + 0.5) * LOG_RANGE / _STEPS)


@kernel
def _medians(flows: np.ndarray, moments: np.ndarray) -> np.ndarray:
    used = np.flatnonzero(flows[:-1] > 0)
    terms, medians, gammas = component_coefficients(moments[used]), np.empty(moments.shape[1]), np.empty((len(used), 4))
    for m in range(len(medians)):
        zeros, half, count = 0.0, 0.0, 0
        for at, k in enumerate(used):
            zeros += moments[k, m, ZEROS]
            half += (moments[k, m, ZEROS] + moments[k, m, POSITIVES]) / 2
            shape, rate = max(float(terms[at, m, SUM_LOG]), _LEAST_SHAPE), -float(terms[at, m, SUM])
            if rate > 0:
                gammas[count, 0], gammas[count, 1], gammas[count, 2] = moments[k, m, POSITIVES], shape, rate
                gammas[count, 3], count = shape * log(rate) - log_gamma(shape), count + 1
        medians[m] = np.nan if half == 0 else 0.0 if zeros >= half else _quantile(gammas[:count], half - zeros)
    return medians


def medians(components: Components, scales: np.ndarray) -> np.ndarray:
    """Return each continuous attribute's median under the mixture; NaN where it has had no value."""
    if "medians" not in components.derived:
        components.derived["medians"] = _medians(components.flows, components.moments)
    with np.errstate(over="ignore"):
        return components.derived["medians"] * scales
