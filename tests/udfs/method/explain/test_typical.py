import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import gamma

from state.components import POSITIVES, SUM, SUM_LOG, ZEROS, Components
from udfs.method.cyberscope.opsifi.gamma import fit_gamma
from udfs.method.explain.typical import medians


def mixture(samples):
    moments = np.zeros((len(samples), 1, 4))
    for of_component, values in zip(moments[:, 0], samples, strict=True):
        positive = values[values > 0]
        of_component[[POSITIVES, ZEROS]] = len(positive), len(values) - len(positive)
        of_component[[SUM, SUM_LOG]] = positive.sum(), np.log(positive).sum()
    return Components(np.array([*map(len, samples), 0.0]), moments, [])


@pytest.mark.parametrize("seed", range(20))
def test_a_median_is_that_of_scipys_distributions(seed):
    random = np.random.default_rng(seed)
    shapes, scales = 10 ** random.uniform(-1, 3, 3), 10 ** random.uniform(-3, 3, 3)
    components = mixture([np.zeros(9), *map(random.gamma, shapes, scales, (40, 25, 60))])
    fits = [(one[POSITIVES], *fit_gamma(*one[[POSITIVES, SUM, SUM_LOG]])) for one in components.moments[1:, 0]]

    def past_half(log_x):
        return 9 + sum(count * gamma.cdf(np.exp(log_x) * rate, shape) for count, shape, rate in fits) - 134 / 2

    assert medians(components, np.array([2.0]))[0] == pytest.approx(2 * np.exp(brentq(past_half, -30, 30)), rel=0.005)


def test_mostly_zeros_have_the_median_zero_and_no_values_have_none():
    assert medians(mixture([np.array([0, 0, 5.0])]), np.ones(1))[0] == 0
    assert np.isnan(medians(mixture([np.zeros(0)]), np.ones(1))[0])
