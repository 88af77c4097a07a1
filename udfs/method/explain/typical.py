"""Typical values of a mixture of components, in the input's own units."""

import math

import numpy as np

from state.components import POSITIVES, SUM, SUM_LOG, ZEROS, Components
from udfs.kernels.compiling import inlined, kernel
from udfs.kernels.logarithms import log, log_gamma
from udfs.method.cyberscope.opsifi.gamma import coefficients
from udfs.method.cyberscope.opsifi.tensor import LOG_RANGE

_HALVINGS = 14
_NEGLIGIBLE = 1e-12


@inlined
def _gamma_cdf(shape: float, x: float) -> float:
    """Return the share below x of a Gamma with the rate 1, by its power series. Far in a tail it is 0 or 1."""
    exponent = shape * log(x) - x - log_gamma(shape)
    if exponent < math.log(_NEGLIGIBLE * shape):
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
    terms, medians = coefficients(moments), np.empty(moments.shape[1])
    for m in range(len(medians)):
        zeros = half = 0.0
        for k in range(len(moments)):
            if flows[k] > 0:
                zeros += moments[k, m, ZEROS]
                half += (moments[k, m, ZEROS] + moments[k, m, POSITIVES]) / 2
        log_x, stride = 0.0, LOG_RANGE
        for _ in range(_HALVINGS):
            below, x, stride = zeros, math.exp(log_x), stride / 2
            for k in range(len(moments)):
                if flows[k] > 0 and terms[k, m, SUM] < 0:
                    shape, rate = max(float(terms[k, m, SUM_LOG]), 1e-3), -float(terms[k, m, SUM])
                    below += moments[k, m, POSITIVES] * _gamma_cdf(shape, rate * x)
            log_x += stride if below < half else -stride
        medians[m] = np.nan if half == 0 else 0.0 if zeros >= half else math.exp(log_x)
    return medians


def medians(components: Components, scales: np.ndarray) -> np.ndarray:
    """Return each continuous attribute's median under the mixture; NaN where it has had no value."""
    if "medians" not in components.derived:
        components.derived["medians"] = _medians(components.flows, components.moments)
    with np.errstate(over="ignore"):
        return components.derived["medians"] * scales
