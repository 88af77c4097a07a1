"""A regime other than the base is an overlay: its flows come on top of ordinary traffic, in any proportion."""

import math

import numpy as np

from udfs.compiled import kernel


@kernel
def fit_share(base_bits: np.ndarray, own_bits: np.ndarray) -> float:
    """Return the share of flows from the overlay that codes them in the fewest bits, by bisection."""
    ratios = np.exp2(np.minimum((base_bits - own_bits).astype(np.float64), 200.0))
    low, high = 0.0, 1.0
    for _ in range(16):
        share, slope = (low + high) / 2, 0.0
        for ratio in ratios:
            slope += (ratio - 1) / (1 + share * (ratio - 1))
        low, high = (share, high) if slope > 0 else (low, share)
    return (low + high) / 2


def mixed_bits(base_bits: np.ndarray, own_bits: np.ndarray, share: float) -> np.ndarray:
    """Return each flow's bits under (1 - share) · base + share · overlay."""
    if share >= 1:
        return own_bits
    return -np.logaddexp2(math.log2(1 - share) - base_bits, math.log2(share) - own_bits)
