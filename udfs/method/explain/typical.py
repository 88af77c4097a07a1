"""Typical values of a mixture of components, in the input's own units."""

import numpy as np

from state.components import POSITIVES, SUM, SUM_LOG, ZEROS, Components
from udfs.method.cyberscope.opsifi.gamma import coefficients
from udfs.method.cyberscope.opsifi.tensor import LOG_RANGE


def medians(components: Components, scales: np.ndarray) -> np.ndarray:
    """Return each continuous attribute's median under the mixture; NaN where it has had no value."""
    if "medians" not in components.derived:
        from scipy.special import gammainc  # It is slow to import, and most commands never need it.

        live = components.flows[:-1] > 0
        moments, terms = components.moments[live], coefficients(components.moments)[:-1][live].astype(np.float64)
        shape, rate = np.maximum(terms[..., SUM_LOG], 1e-3), -terms[..., SUM]
        positives, zeros = moments[..., POSITIVES], moments[..., ZEROS].sum(axis=0)
        half = (positives.sum(axis=0) + zeros) / 2
        log_x, stride = np.zeros(len(half)), LOG_RANGE
        for _ in range(14):
            stride /= 2
            below = zeros + (positives * gammainc(shape, rate * np.exp(log_x))).sum(axis=0)
            log_x += np.where(below < half, stride, -stride)
        components.derived["medians"] = np.where(half > 0, np.where(zeros >= half, 0.0, np.exp(log_x)), np.nan)
    with np.errstate(over="ignore"):
        return components.derived["medians"] * scales
