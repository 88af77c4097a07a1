"""Putting rows in order: sorts that kernels can call, two of them in linear time, and the runs of a sorted column."""

from collections.abc import Iterator
from functools import reduce
from itertools import pairwise

import numpy as np

from udfs.kernels.compiling import kernel

STEP_BITS = 10
"""`by_step` takes keys of twice as many bits."""
_MOST_MOVES, _FEW = 16, 64


@kernel
def _by_buckets(hashes: np.ndarray) -> np.ndarray:
    """Sort by the top bits, and then by insertion. Return nothing if the hashes are too clustered for that."""
    bits = 1
    while 1 << bits < 2 * len(hashes) and bits < 20:
        bits += 1
    shift, starts = np.uint64(64 - bits), np.zeros((1 << bits) + 1, np.uint32)
    for key in hashes:
        starts[(key >> shift) + np.uint64(1)] += 1
    for bucket in range(1, len(starts)):
        starts[bucket] += starts[bucket - 1]
    order, keys = np.empty(len(hashes), np.int64), np.empty_like(hashes)
    for i, key in enumerate(hashes):
        at = starts[key >> shift]
        order[at], keys[at], starts[key >> shift] = i, key, at + 1
    moves = 0
    for i in range(1, len(keys)):
        key, row, at = keys[i], order[i], i
        while at and keys[at - 1] > key:
            keys[at], order[at], at = keys[at - 1], order[at - 1], at - 1
        keys[at], order[at], moves = key, row, moves + i - at
        if moves > _MOST_MOVES * len(keys):
            return order[:0]
    return order


@kernel
def by_hash(hashes: np.ndarray) -> np.ndarray:
    """Return the positions that sort these uint64 hashes, and keep the order of equal ones."""
    order = _by_buckets(hashes)
    return order if len(order) else np.argsort(hashes, kind="mergesort")


@kernel
def by_value(values: np.ndarray) -> np.ndarray:
    """Return the positions that sort these float64 values, and keep the order of equal ones."""
    return np.argsort(values, kind="mergesort")


@kernel
def by_step(order: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Sort the positions in `order` by their `steps`, and keep that order among equal ones. It is a radix sort."""
    if len(order) <= _FEW:
        return order[by_value(steps[order].astype(np.float64))]
    mask = np.uint32((1 << STEP_BITS) - 1)
    for shift in (np.uint32(0), np.uint32(STEP_BITS)):
        starts, moved = np.zeros(mask + 2, np.uint32), np.empty_like(order)
        for step in steps:
            starts[(step >> shift & mask) + np.uint32(1)] += 1
        for digit in range(1, len(starts)):
            starts[digit] += starts[digit - 1]
        for position in order:
            digit = steps[np.uintp(position)] >> shift & mask
            moved[starts[digit]] = position
            starts[digit] += 1
        order = moved
    return order


@kernel
def positions_of(values: np.ndarray, wanted: int) -> np.ndarray:
    """Do as `np.flatnonzero(values == wanted)`, which in a kernel has a branch for each value."""
    positions, count = np.empty(len(values), np.intp), 0
    for i in range(len(values)):
        positions[np.uintp(count)], count = i, count + (values[i] == wanted)
    return positions[:count]


def running_median(values: np.ndarray, width: int) -> np.ndarray:
    """Return the median of the `width` values around each one.

    >>> running_median(np.array([1, 9, 2, 3]), 3).tolist()
    [1, 2, 3, 3]
    """
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(values, width // 2, "edge"), width)
    return np.sort(windows, axis=1)[:, width // 2]


def runs(*columns: np.ndarray) -> Iterator[tuple[int, int]]:
    """Yield the start and end of each run of equal rows.

    >>> list(runs(np.array([7, 7, 8])))
    [(0, 2), (2, 3)]
    """
    if len(columns[0]):
        changes = reduce(np.logical_or, [column[1:] != column[:-1] for column in columns]).nonzero()[0] + 1
        yield from pairwise([0, *changes.tolist(), len(columns[0])])
