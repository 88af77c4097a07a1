"""Typical values of a mixture of components, in the input's own units."""

import math

import numpy as np

from state.components import POSITIVES, SUM, SUM_LOG, ZEROS, Components
from udfs.kernels.compiling import inlined, kernel
from udfs.kernels.logarithms import log, log_gamma
from udfs.method.cyberscope.opsifi.gamma import component_coefficients
from udfs.method.cyberscope.opsifi.tensor import LOG_RANGE

_HALVINGS = 14
_LEAST_SHAPE, _NEGLIGIBLE, _LOG_NEGLIGIBLE = 1e-3, 1e-9, -25.0


@inlined
def _gamma_cdf(shape: float, x: float, exponent: float) -> float:
    """Return the share below x of a Gamma with the rate 1, by its power series. Far in a tail it is 0 or 1.

    `exponent` is the log of x times the density.
    """
    if exponent < _LOG_NEGLIGIBLE:
        return 0.0 if x < shape else 1.0
    term = total = 1 / shape
    while term > _NEGLIGIBLE * total:
        shape += 1
        term *= x / shape
        total += term
    return math.exp(exponent) * total


@kernel
def _medians(flows: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """Bisect each attribute's range of logarithms."""
    used = np.flatnonzero(flows[:-1] > 0)
    terms, medians, constants = component_coefficients(moments[used]), np.empty(moments.shape[1]), np.empty(len(used))
    for m in range(len(medians)):
        zeros = half = 0.0
        for at, k in enumerate(used):
            zeros += moments[k, m, ZEROS]
            half += (moments[k, m, ZEROS] + moments[k, m, POSITIVES]) / 2
            shape, rate = max(float(terms[at, m, SUM_LOG]), _LEAST_SHAPE), -float(terms[at, m, SUM])
            constants[at] = shape * log(rate) - log_gamma(shape) if rate > 0 else 0.0
        log_x, stride = 0.0, LOG_RANGE
        for _ in range(_HALVINGS):
            below, x, stride = zeros, math.exp(log_x), stride / 2
            for at, k in enumerate(used):
                shape, rate = max(float(terms[at, m, SUM_LOG]), _LEAST_SHAPE), -float(terms[at, m, SUM])
                if rate > 0:
                    exponent = constants[at] + shape * log_x - rate * x
                    below += moments[k, m, POSITIVES] * _gamma_cdf(shape, rate * x, exponent)
            log_x += stride if below < half else -stride
        medians[m] = np.nan if half == 0 else 0.0 if zeros >= half else math.exp(log_x)
    return medians


def medians(components: Components, scales: np.ndarray) -> np.ndarray:
    """Return each continuous attribute's median under the mixture; NaN where it has had no value."""
    if "medians" not in components.derived:
        components.derived["medians"] = _medians(components.flows, components.moments)
    with np.errstate(over="ignore"):
        return components.derived["medians"] * scales
