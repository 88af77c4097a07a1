"""Decaying histograms, which hold a distribution of any age in fixed space. Values are in units of one bin."""

import numpy as np

from udfs.kernels.compiling import kernel

BINS_PER_BIT, BINS_PER_LOG, BINS_PER_RATE = 2.0, 25.0, 50.0
"""The resolution of the saved histograms: of surprisal, of the log of a statistic, and of the log of excess a flow."""


@kernel
def add(counts: np.ndarray, decay: float, values: np.ndarray, weight: float) -> None:
    """Decay the counts in place, and add the values."""
    counts *= decay
    for value in values:
        counts[int(min(max(value, 0), len(counts) - 1))] += weight


@kernel
def with_values(
    counts: np.ndarray, first_row: int, decay: float, values: tuple[float, ...], weight: float
) -> np.ndarray:
    """Return a copy of a matrix of histograms, in which each row from that one on has decayed and taken one value."""
    after = counts.copy()
    for row, value in enumerate(values, first_row):
        add(after[row], decay, np.full(1, value), weight)
    return after


@kernel
def upper_tail(counts: np.ndarray, share: float) -> tuple[float, float, float]:
    """Return the value that `share` of the mass lies above, that mass, and the sum of its excess over the value."""
    mass = left = share * counts.sum()
    moment = 0.0
    for bin_ in range(len(counts) - 1, -1, -1):
        if counts[bin_] >= left and counts[bin_] > 0:
            value = bin_ + 1 - left / counts[bin_]
            return value, mass, moment + left * (value + bin_ + 1) / 2 - mass * value
        left -= counts[bin_]
        moment += counts[bin_] * (bin_ + 0.5)
    return 0.0, 0.0, 0.0
