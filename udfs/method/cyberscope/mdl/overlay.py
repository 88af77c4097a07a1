"""A regime other than the baseline is an overlay: its flows come on top of ordinary traffic, in any proportion."""

import math

import numpy as np

from udfs.kernels.compiling import kernel


@kernel
def fit_share(under_baseline: np.ndarray, under_overlay: np.ndarray) -> float:
    """Return the share of flows from the overlay that codes them in the fewest bits, by bisection."""
    ratios = np.exp2(np.minimum((under_baseline - under_overlay).astype(np.float64), 200.0))
    low, high = 0.0, 1.0
    for _ in range(16):
        share, slope = (low + high) / 2, 0.0
        for ratio in ratios:
            slope += (ratio - 1) / (1 + share * (ratio - 1))
        low, high = (share, high) if slope > 0 else (low, share)
    return (low + high) / 2


def mixed_surprisal(under_baseline: np.ndarray, under_overlay: np.ndarray, share: float) -> np.ndarray:
    """Return each flow's surprisal under (1 - share) · baseline + share · overlay."""
    if share >= 1:
        return under_overlay
    return -np.logaddexp2(math.log2(1 - share) - under_baseline, math.log2(share) - under_overlay)
