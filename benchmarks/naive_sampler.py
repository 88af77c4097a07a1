"""The collapsed Gibbs sampler as the paper states it: every Gamma is solved again for every flow."""

import numpy as np
from scipy.special import digamma, gammaln, polygamma


def _shapes(gaps: np.ndarray) -> np.ndarray:
    shapes = 0.5 / gaps
    for _ in range(3):
        step = (np.log(shapes) - digamma(shapes) - gaps) / (shapes**2 * (1 / shapes - polygamma(1, shapes)))
        shapes = 1 / (1 / shapes + step)
    return shapes


def decompose(ports: np.ndarray, ticks: np.ndarray, values: np.ndarray, components: int, sweeps: int) -> np.ndarray:
    """Return each flow's component. `values` is [flows, attributes], all positive."""
    random, logs = np.random.default_rng(0), np.log(values)
    by_tick, by_port = np.zeros((ticks.max() + 1, components)), np.zeros((ports.max() + 1, components))
    flows, sums = np.ones((components, 1)), np.tile(values.mean(axis=0), (components, 1))
    log_sums, component = np.log(sums) - 0.5, random.integers(0, components, len(values))

    def count(i: int, change: int) -> None:
        k = component[i]
        by_tick[ticks[i], k] += change
        by_port[ports[i], k] += change
        flows[k] += change
        sums[k] += change * values[i]
        log_sums[k] += change * logs[i]

    for i in range(len(values)):
        count(i, 1)
    for i in np.tile(np.arange(len(values)), sweeps):
        count(i, -1)
        shapes = _shapes(np.log(sums / flows) - log_sums / flows)
        rates = shapes * flows / sums
        density = (shapes * np.log(rates) - gammaln(shapes) + (shapes - 1) * logs[i] - rates * values[i]).sum(axis=1)
        weights = np.exp(density - density.max()) * (by_tick[ticks[i]] + 1 / components)
        weights *= (by_port[ports[i]] + 1 / components) / (by_port.sum(axis=0) + len(by_port) / components)
        component[i] = random.choice(components, p=weights / weights.sum())
        count(i, 1)
    return component
