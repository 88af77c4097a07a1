import numpy as np
import pytest
from scipy.special import gammaln

from udfs.kernels.compiling import kernel
from udfs.kernels.logarithms import log, log_gamma


@kernel
def both(values):
    out = np.empty((2, len(values)))
    for i, value in enumerate(values):
        out[0, i], out[1, i] = log(value), log_gamma(value)
    return out


def test_log_is_that_of_numpy():
    values = np.concatenate([np.geomspace(1e-300, 1e300, 5001), np.linspace(0.5, 2, 3001)])
    assert both(values)[0] == pytest.approx(np.log(values), rel=1e-14, abs=1e-16)


def test_log_gamma_is_that_of_scipy():
    values = np.geomspace(1e-6, 1e29, 5001)
    assert both(values)[1] == pytest.approx(gammaln(values), rel=1e-13, abs=1e-13)
