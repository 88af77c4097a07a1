"""Where the sampler starts: components for the flows that the previous window's do not explain."""

import math

import numpy as np

from udfs.compiled import kernel
from udfs.method.gamma import fill_coefficients
from udfs.method.hashing import uniform
from udfs.method.likelihood import BITS_PER_NAT, add_gamma_terms
from udfs.method.vocabulary import LOG_UNSEEN

_LOG_SAME, _LOG_OTHER = math.log(0.9), math.log(0.1) + LOG_UNSEEN
_SEED_WEIGHT_BITS = 6.0
"""What a flow pays for choosing a seed among the components."""


@kernel
def _bits_under_seed(moments: np.ndarray, keys: np.ndarray, seed: int, out: np.ndarray) -> None:
    """Code every flow with a component that has seen only the flow `seed`."""
    terms = np.empty((moments.shape[0], 4), np.float32)
    fill_coefficients(moments[:, :, seed].astype(np.float64), terms)
    out[:] = 0.0
    add_gamma_terms(moments, 0, len(out), terms, out)
    for c in range(keys.shape[0]):
        for i in range(len(out)):
            if keys[c, i]:
                out[i] += _LOG_SAME if keys[c, i] == keys[c, seed] else _LOG_OTHER
    for i in range(len(out)):
        out[i] = _SEED_WEIGHT_BITS - out[i] * BITS_PER_NAT


@kernel
def plant_seeds(
    moments: np.ndarray,
    keys: np.ndarray,
    bits: np.ndarray,
    component: np.ndarray,
    free: np.ndarray,
    least_gain: float,
    random: np.ndarray,
) -> np.ndarray:
    """Start components at badly explained flows, as k-means++ does, and return the slots that were taken.

    A seed is kept if the flows that it wins save `least_gain` bits. `bits` and `component` are updated in place.
    """
    flows = len(bits)
    under_seed, excess = np.empty(flows, np.float32), np.empty(flows)
    untried = np.ones(flows, np.bool_)
    own_bits = np.full(flows, _SEED_WEIGHT_BITS)
    for m in range(moments.shape[0]):
        for i in range(flows):
            own_bits[i] += 6.5 * moments[m, 0, i]  # what a positive value costs under its own seed
    taken = 0
    for _ in range(2 * len(free)):
        for i in range(flows):
            excess[i] = max(bits[i] - own_bits[i], 0.0) ** 2 if untried[i] else 0.0
        target, seed = uniform(random) * excess.sum(), 0
        while seed < flows and target >= excess[seed]:
            target -= excess[seed]
            seed += 1
        if seed == flows or taken == len(free):
            break
        _bits_under_seed(moments, keys, seed, under_seed)
        gain = 0.0
        for i in range(flows):
            gain += max(bits[i] - under_seed[i], 0.0)
        untried[seed] = False
        if gain >= least_gain:
            for i in range(flows):
                if under_seed[i] < bits[i]:
                    bits[i], component[i] = under_seed[i], free[taken]
            taken += 1
    return free[:taken]
