"""Categorical attributes with an open vocabulary, in bounded memory."""

import math

import numpy as np

from state.components import Table
from udfs.kernels.compiling import kernel
from udfs.method.constants import LOG_UNSEEN, MAX_NAME, MAX_VALUES
from udfs.method.opsifi.tensor import Tensor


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


@kernel
def _frequent(keys: np.ndarray, flows: np.ndarray, least: int) -> tuple[np.ndarray, np.ndarray]:
    """Of flows in the order of their keys, return one for each key that `least` of them have, and how many do."""
    first, seen, found, run = np.empty(len(flows), np.int64), np.empty(len(flows), np.int64), 0, 0
    for at, flow in enumerate(flows):
        run += 1
        if at + 1 == len(flows) or keys[flows[at + 1]] != keys[flow]:
            first[found], seen[found] = flow, run
            found, run = found + (run >= least), 0
    return first[:found], seen[:found]


def admit(table: Table, tensor: Tensor, attribute: int, least: int) -> Table:
    """Give a row to each value that the tensor holds at least `least` times, and keep the most frequent rows."""
    keys, size = tensor.keys[attribute], len(table.keys)
    rows = find_rows(table.keys, keys)
    (strangers,) = (rows == size).nonzero()
    if len(strangers) < least:
        return table
    first, seen = _frequent(keys, strangers[keys[strangers].argsort(kind="stable")], least)
    if not len(first):
        return table
    mass = np.concatenate([table.counts[:size].sum(axis=1) + np.bincount(rows, minlength=size)[:size], seen])
    all_keys = np.concatenate([table.keys, keys[first]])
    kept = (-mass).argsort(kind="stable")[:MAX_VALUES]
    kept = kept[all_keys[kept].argsort()]
    counts = table.counts.take(np.append(kept, size), axis=0, mode="clip")
    counts[:-1][kept >= size] = 0
    new_names = iter(tensor.texts(attribute, first[kept[kept >= size] - size]))
    return Table(
        all_keys[kept], [table.names[at] if at < size else next(new_names)[:MAX_NAME] for at in kept.tolist()], counts
    )


@kernel
def smoothing(counts: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return the one flow of prior that each component gets, spread as the values are in the table and in `rows`."""
    shares = np.empty(len(counts))
    for row in range(len(counts)):
        shares[row] = counts[row].sum() + 1e-3
    shares[-1] += 1.0
    for row in rows:
        if row < len(shares):
            shares[row] += 1.0
    return shares / shares.sum()


@kernel
def fill_lookups(
    table_keys: np.ndarray,
    counts: np.ndarray,
    keys: np.ndarray,
    live: np.ndarray,
    offset: int,
    lookups: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Point each key's entry of `rows` at a row of `lookups`, from `offset` on, with log P(value | live component)."""
    value_rows, other, background = find_rows(table_keys, keys), len(table_keys), counts.shape[1]
    prior, totals = smoothing(counts, value_rows[:0]), np.ones(background, np.float32)
    for row in range(len(counts)):
        for k in range(background):
            totals[k] += counts[row, k]
    done = np.zeros(other + 2, np.bool_)
    for i, row in enumerate(value_rows):
        rows[i] = offset + row
        if not done[row]:
            done[row], lookups[offset + row] = True, 0.0
            for lane in range(len(live) * (row <= other)):
                k = live[lane]
                share = (
                    (prior[row] + (row == other)) / 2 if k == background else (counts[row, k] + prior[row]) / totals[k]
                )
                lookups[offset + row, lane] = math.log(np.float32(share)) + LOG_UNSEEN * (row == other)
