import numpy as np
import pytest
from scipy import optimize, special, stats

from tests.udfs.method.cyberscope.opsifi import naive
from udfs.method.cyberscope.opsifi.gamma import MAX_SHAPE, PRIOR_GAP, fit_gamma


def fit(values):
    return fit_gamma(float(len(values)), values.sum(), np.log(values).sum())


@pytest.mark.parametrize("shape", [0.05, 0.4, 1.0, 7.0, 80.0])
def test_many_values_give_scipys_maximum_likelihood(shape):
    values = np.random.default_rng(1).gamma(shape, 250.0, 50_000)
    expected_shape, _, expected_scale = stats.gamma.fit(values, floc=0)
    assert fit(values) == pytest.approx((expected_shape, 1 / expected_scale), rel=2e-3)


@pytest.mark.parametrize("shape", [0.3, 2.0, 9.0])
def test_few_values_give_the_fixed_point_of_llera_and_beckmann(shape):
    values = np.random.default_rng(2).gamma(shape, 3.0, 6)
    n, mean = len(values), values.mean()
    log_a, b = np.log(mean) - PRIOR_GAP + np.log(values).sum(), 1 + n
    estimate = 1.0
    for _ in range(2000):
        log_rate = np.log((estimate + n * estimate) / (mean + values.sum()))
        target = (log_a + b * log_rate) / b
        estimate = optimize.brentq(lambda a, target=target: special.digamma(a) - target, 1e-6, 1e6)
    assert fit(values)[0] == pytest.approx(estimate, rel=1e-3)


@pytest.mark.parametrize("gap", np.geomspace(2e-3, 50, 12))
def test_one_newton_step_is_enough(gap):
    assert fit_gamma(1e6, 1e6, -1e6 * gap) == pytest.approx(naive.gamma_fit(1e6, 1e6, -1e6 * gap), rel=1e-3)


def test_a_repeated_value_has_a_bounded_shape():
    assert fit(np.full(100_000, 1500.0)) == pytest.approx((MAX_SHAPE, MAX_SHAPE / 1500))
