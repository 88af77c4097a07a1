"""Where the sampler starts: new components for the flows that the previous window's components do not explain."""

import math

import numpy as np

from state.components import POSITIVES
from udfs.kernels.compiling import kernel
from udfs.kernels.hashing import uniform
from udfs.method.cyberscope.opsifi.gamma import component_coefficients
from udfs.method.cyberscope.opsifi.likelihood import BITS_PER_NAT
from udfs.method.cyberscope.opsifi.vocabulary import LOG_UNSEEN

SEED_WEIGHT_BITS = 6.0
"""What a flow pays for choosing a seed among the components: about log2 of their number."""
SEED_VALUE_BITS = 6.5
"""What a positive value costs under a seed at that very value. Only more surprisal makes a flow a likely seed."""
LOG_SEED_SAME, LOG_SEED_OTHER = math.log(0.9), math.log(0.1) + LOG_UNSEEN
"""A seed has seen one flow. It expects that flow's categorical value nine times in ten, so that a scan can join it."""
MAX_FAILED_SEEDS = 8
"""Seeds in a row that may fail before no more are tried. It bounds the time on a window with nothing new."""


@kernel
def _surprisal_under_seed(moments: np.ndarray, keys: np.ndarray, seed: int, out: np.ndarray) -> None:
    """Code every flow with a component that has seen only the flow `seed`."""
    terms = component_coefficients(moments[seed : seed + 1].astype(np.float64))
    flat, flat_terms = moments.reshape(len(out), terms.size), terms.reshape(terms.size)
    for i in range(len(out)):
        log_probability = np.float32(0.0)
        for j in range(len(flat_terms)):
            log_probability += flat[np.uintp(i), np.uintp(j)] * flat_terms[np.uintp(j)]
        out[i] = log_probability
    for c in range(len(keys)):
        key = keys[c, seed]
        for i in range(len(out)):
            out[i] += np.float32(LOG_SEED_SAME if keys[c, i] == key else LOG_SEED_OTHER) * (keys[c, i] != 0)
    for i in range(len(out)):
        out[i] = np.float32(SEED_WEIGHT_BITS) - out[i] * np.float32(BITS_PER_NAT)


@kernel
def plant_seeds(
    moments: np.ndarray,
    keys: np.ndarray,
    surprisal: np.ndarray,
    component: np.ndarray,
    free: np.ndarray,
    least_gain: float,
    random: np.ndarray,
) -> np.ndarray:
    """Start components at badly explained flows, as k-means++ does, and return the slots that were taken.

    A seed is kept if the flows that it wins save `least_gain` bits. `surprisal` and `component` change in place.
    """
    flows = len(surprisal)
    under_seed, excess = np.empty(flows, np.float32), np.empty(flows)
    untried = np.ones(flows, np.bool_)
    under_own_seed = np.full(flows, SEED_WEIGHT_BITS)
    for i in range(flows):
        for m in range(moments.shape[1]):
            under_own_seed[i] += SEED_VALUE_BITS * moments[i, m, POSITIVES]
    taken = failed = 0
    for _ in range(2 * len(free)):
        for i in range(flows):
            excess[i] = max(surprisal[i] - under_own_seed[i], 0.0) ** 2 if untried[i] else 0.0
        target, seed = uniform(random) * excess.sum(), 0
        while seed < flows and target >= excess[seed]:
            target -= excess[seed]
            seed += 1
        if seed == flows or taken == len(free) or failed == MAX_FAILED_SEEDS:
            break
        _surprisal_under_seed(moments, keys, seed, under_seed)
        gain = 0.0
        for i in range(flows):
            gain += max(surprisal[i] - under_seed[i], 0.0)
        untried[seed], failed = False, (failed + 1) * (gain < least_gain)
        if gain >= least_gain:
            for i in range(flows):
                if under_seed[i] < surprisal[i]:
                    surprisal[i], component[i] = under_seed[i], free[taken]
            taken += 1
    return free[:taken]
