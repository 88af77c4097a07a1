"""Categorical attributes with an open vocabulary, in bounded memory."""

import math

import numpy as np

from state.components import Table
from udfs.compiled import kernel
from udfs.method.tensor import Tensor

MAX_VALUES = 256
"""Rows that a table keeps. The rarest values share the last row."""
MAX_NAME = 100
LOG_UNSEEN = -16 * math.log(2.0)
"""Naming a value that has no row costs 16 bits, as a port does."""


@kernel
def find_rows(table_keys: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Return each key's row in a table of V keys: V for any other value, and V + 1 for a missing one."""
    size = len(table_keys)
    mask = 4 * MAX_VALUES - 1
    slots = np.full(mask + 1, size, np.int32)
    for row in range(size):
        slot = np.int64(table_keys[row] >> np.uint64(32)) & mask
        while slots[slot] != size:
            slot = (slot + 1) & mask
        slots[slot] = row
    rows = np.empty(len(keys), np.int32)
    for i in range(len(keys)):
        slot = np.int64(keys[i] >> np.uint64(32)) & mask
        while slots[slot] != size and table_keys[slots[slot]] != keys[i]:
            slot = (slot + 1) & mask
        rows[i] = slots[slot] if keys[i] else size + 1
    return rows


def admit(table: Table, tensor: Tensor, attribute: int, least: int) -> Table:
    """Give a row to each value that the tensor holds at least `least` times, and keep the most frequent rows."""
    keys, size = tensor.keys[attribute], len(table.keys)
    rows = find_rows(table.keys, keys)
    strangers = np.flatnonzero(rows == size)
    if len(strangers) < least:
        return table
    new_keys, first, seen = np.unique(keys[strangers], return_index=True, return_counts=True)
    new_keys, first, seen = new_keys[seen >= least], strangers[first[seen >= least]], seen[seen >= least]
    if not len(new_keys):
        return table
    mass = np.concatenate([table.counts[:size].sum(axis=1) + np.bincount(rows, minlength=size)[:size], seen])
    all_keys = np.concatenate([table.keys, new_keys])
    kept = np.argsort(-mass, kind="stable")[:MAX_VALUES]
    kept = kept[np.argsort(all_keys[kept])]
    old = kept < size
    counts = np.zeros((len(kept) + 1, table.counts.shape[1]), np.float32)
    counts[:-1][old], counts[-1] = table.counts[kept[old]], table.counts[-1]
    new_names = iter(tensor.texts(tensor.window.categories[attribute], first[kept[~old] - size]).to_pylist())
    names = [table.names[row] if row < size else next(new_names)[:MAX_NAME] for row in kept.tolist()]
    return Table(all_keys[kept], names, counts)


@kernel
def smoothing(row_totals: np.ndarray) -> np.ndarray:
    """Return the one flow of prior that each component gets, spread as the values are over all components."""
    shares = row_totals + 1e-3
    shares[-1] += 1.0
    return shares / shares.sum()


def log_probabilities(table: Table) -> np.ndarray:
    """Return float32[K + 1, V + 2]: log P(value | component), indexed as `find_rows` answers."""
    counts = table.counts
    prior = smoothing(counts.sum(axis=1, dtype=np.float64)).astype(np.float32)
    out = np.ones((counts.shape[1] + 1, len(counts) + 1), np.float32)
    out[:-1, :-1] = (counts.T + prior) / (counts.sum(axis=0) + 1)[:, None]
    out[-1, :-1] = prior / 2
    out[-1, -2] += 0.5
    np.log(out, out=out)
    out[:, -2] += LOG_UNSEEN
    return out
