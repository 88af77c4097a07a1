"""The paper's current tensor: a window's flows in the form that the kernels read."""

import math
from dataclasses import dataclass

import numpy as np

from state.components import POSITIVES, SUM, SUM_LOG, ZEROS
from udfs.kernels.compiling import kernel
from udfs.kernels.hashing import mix, read_texts
from udfs.kernels.ordering import by_hash
from udfs.method.window import Window

TICKS = 3
"""The rows of the time factor B. Three let a component begin or end inside a window, at little cost in bits."""
LOG_RANGE = math.log(1e12)
"""Positive values are clipped to this factor on either side of the attribute's scale, so that float32 holds them."""
_LARGEST = math.exp(LOG_RANGE)


@dataclass(slots=True)
class Tensor:
    """Flows, ordered by a hash of their content. So the order is random, and yet the same for any order of rows."""

    window: Window
    order: np.ndarray
    """int64[n]: each flow's row in the window."""
    ticks: np.ndarray
    """int32[n]."""
    keys: np.ndarray
    """uint64[C, n]: hashed categorical values; 0 where missing."""
    moments: np.ndarray
    """float32[n, M, 4]: each flow's own moments, in units of the attribute's scale; all 0 where missing."""
    is_needed: np.ndarray
    """bool[M, 4]: the moments that a likelihood must read. ZEROS is left out if no flow has a zero, and POSITIVES if
    no value is missing, because it is then 1 - ZEROS."""

    def __len__(self) -> int:
        return len(self.order)

    def take(self, flows: np.ndarray) -> "Tensor":
        """Return the flows at these positions, which are in order."""
        if len(flows) == len(self.order):
            return self
        keys, moments = self.keys.take(flows, axis=1), self.moments.take(flows, axis=0)
        return Tensor(self.window, self.order[flows], self.ticks[flows], keys, moments, self.is_needed)

    def texts(self, attribute: int, flows: np.ndarray) -> list[str]:
        """Return the values that these flows have in a categorical attribute."""
        return read_texts(self.window.texts[2 + attribute], self.order[flows])


def infer_scales(scales: np.ndarray, window: Window) -> np.ndarray:
    """Give each attribute that has no scale yet (0) the median of its positive values. This removes its unit."""
    scales = scales.copy()
    for m in np.flatnonzero(scales == 0):
        values = window.values[m]
        positive = values[(values > 0) & np.isfinite(values)]
        if len(positive):
            scales[m] = np.partition(positive, len(positive) // 2)[len(positive) // 2]
    return scales


@kernel
def _relative(values: np.ndarray, scales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return float32[M, n]: multiples of the scales, and -1 where a value is missing. Also return `is_needed`."""
    out, is_needed = np.empty(values.shape, np.float32), np.empty((len(values), 4), np.bool_)
    for m in range(values.shape[0]):
        for i in range(values.shape[1]):
            x = values[m, i]
            clipped = min(max(x / scales[m], 1.0 / _LARGEST), _LARGEST)
            out[m, i] = clipped if (x > 0.0) & (x < np.inf) else 0.0 if x == 0.0 else -1.0
        missing = zeros = 0
        for i in range(values.shape[1]):
            missing, zeros = missing + (out[m, i] < 0), zeros + (out[m, i] == 0)
        is_needed[m, POSITIVES], is_needed[m, ZEROS] = missing > 0, zeros > 0
        is_needed[m, SUM] = is_needed[m, SUM_LOG] = True
    return out, is_needed


@kernel
def _fingerprints(times: np.ndarray, start: int, keys: np.ndarray, value_bits: np.ndarray) -> np.ndarray:
    prints = np.empty(len(times), np.uint64)
    for i in range(len(prints)):
        prints[i] = mix(np.uint64(times[i] - start))
    for c in range(len(keys)):
        for i in range(len(prints)):
            prints[i] = mix(prints[i] ^ keys[c, i])
    for m in range(len(value_bits)):
        for i in range(len(prints)):
            prints[i] = mix(prints[i] ^ np.uint64(value_bits[m, i]))
    return prints


@kernel
def _encode(
    times: np.ndarray, start: int, keys: np.ndarray, values: np.ndarray, scales: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Return the results of `_relative`, its values raised to where they have a log, and the order of the flows."""
    relative, is_needed = _relative(values, scales)
    order = by_hash(_fingerprints(times, start, keys[2:], relative.view(np.uint32)))
    return relative, is_needed, np.maximum(relative, np.float32(1 / _LARGEST)), order


@kernel
def _in_order(
    order: np.ndarray,
    times: np.ndarray,
    start: int,
    length: int,
    keys: np.ndarray,
    relative: np.ndarray,
    logs: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a tensor's `ticks`, `keys` and `moments`."""
    ticks, categories = np.zeros(len(order), np.int32), np.empty((len(keys) - 2, len(order)), np.uint64)
    moments = np.empty((len(order), len(relative), 4), np.float32)
    for i in range(len(order)):
        row = np.uintp(order[i])
        for tick in range(1, TICKS):
            ticks[i] += (times[row] - start) * TICKS >= tick * length
        for c in range(len(categories)):
            categories[c, i] = keys[2 + c, row]
        for m in range(len(relative)):
            x = relative[m, row]
            moments[i, m, POSITIVES], moments[i, m, ZEROS] = x > 0, x == 0
            moments[i, m, SUM], moments[i, m, SUM_LOG] = max(x, 0), logs[m, row] * (x > 0)
    return ticks, categories, moments


def make_tensor(window: Window, length: int, scales: np.ndarray) -> Tensor:
    """Encode a window that lasts `length` microseconds."""
    times, values = window.arrays
    relative, is_needed, positive, order = _encode(times, window.start, window.keys, values, scales)
    # NumPy's log works on whole vectors, and Numba's on one number at a time.
    columns = _in_order(order, times, window.start, length, window.keys, relative, np.log(positive))
    return Tensor(window, order, *columns, is_needed)
