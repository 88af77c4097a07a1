"""Where the sampler starts: components for the flows that the previous window's do not explain."""

import math

import numpy as np

from state.components import POSITIVES
from udfs.compiled import kernel
from udfs.method.gamma import fill_coefficients
from udfs.method.hashing import uniform
from udfs.method.likelihood import BITS_PER_NAT
from udfs.method.vocabulary import LOG_UNSEEN

_LOG_SAME, _LOG_OTHER = math.log(0.9), math.log(0.1) + LOG_UNSEEN
_PATIENCE = 8
"""Seeds in a row that may fail before no more are tried."""
_SEED_WEIGHT_BITS = 6.0
"""What a flow pays for choosing a seed among the components."""


@kernel
def _bits_under_seed(moments: np.ndarray, keys: np.ndarray, seed: int, out: np.ndarray) -> None:
    """Code every flow with a component that has seen only the flow `seed`."""
    terms = np.empty((moments.shape[1], 4), np.float32)
    fill_coefficients(moments[seed].astype(np.float64), terms)
    flat, own_terms = moments.reshape(len(out), terms.size), terms.reshape(terms.size)
    for i in range(len(out)):
        own = np.float32(0.0)
        for j in range(len(own_terms)):
            own += flat[np.uintp(i), np.uintp(j)] * own_terms[np.uintp(j)]
        out[i] = own
    for c in range(len(keys)):
        key = keys[c, seed]
        for i in range(len(out)):
            out[i] += np.float32(_LOG_SAME if keys[c, i] == key else _LOG_OTHER) * (keys[c, i] != 0)
    for i in range(len(out)):
        out[i] = np.float32(_SEED_WEIGHT_BITS) - out[i] * np.float32(BITS_PER_NAT)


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
    for i in range(flows):
        for m in range(moments.shape[1]):
            own_bits[i] += 6.5 * moments[i, m, POSITIVES]  # what a positive value costs under its own seed
    taken = failed = 0
    for _ in range(2 * len(free)):
        for i in range(flows):
            excess[i] = max(bits[i] - own_bits[i], 0.0) ** 2 if untried[i] else 0.0
        target, seed = uniform(random) * excess.sum(), 0
        while seed < flows and target >= excess[seed]:
            target -= excess[seed]
            seed += 1
        if seed == flows or taken == len(free) or failed == _PATIENCE:
            break
        _bits_under_seed(moments, keys, seed, under_seed)
        gain = 0.0
        for i in range(flows):
            gain += max(bits[i] - under_seed[i], 0.0)
        untried[seed], failed = False, (failed + 1) * (gain < least_gain)
        if gain >= least_gain:
            for i in range(flows):
                if under_seed[i] < bits[i]:
                    bits[i], component[i] = under_seed[i], free[taken]
            taken += 1
    return free[:taken]
