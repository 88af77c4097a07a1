"""Categorical attributes with an open vocabulary, in bounded memory."""

import math
from functools import cache
from itertools import accumulate

import numpy as np

from state.components import Table
from udfs.kernels.compiling import kernel
from udfs.kernels.ordering import by_hash, by_value, positions_of
from udfs.method.cyberscope.opsifi.tensor import Tensor
from udfs.method.window import MAX_NAME

MAX_VALUES = 256
"""Rows that a categorical table keeps, so that a port scan cannot grow the state. The rarest values share one row."""
LOG_UNSEEN = -16 * math.log(2.0)
"""Naming a value that has no row costs 16 bits, as naming a port does."""
JoinedTables = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The row at which each table starts and the last one ends, all their keys, and all their counts."""


@cache
def _starts_of_one(rows: int) -> np.ndarray:
    return np.array([0, rows])


def join_tables(tables: list[Table], components: int) -> JoinedTables:
    """Put the tables one below another, so that one kernel serves any number of them."""
    if len(tables) == 1:
        return _starts_of_one(len(tables[0].counts)), tables[0].keys, tables[0].counts
    starts = np.array([0, *accumulate([len(table.counts) for table in tables])])
    keys = np.concatenate([np.zeros(0, np.uint64), *[table.keys for table in tables]])
    return starts, keys, np.concatenate([np.zeros((0, components), np.float32), *[table.counts for table in tables]])


@kernel
def keys_of_table(starts: np.ndarray, keys: np.ndarray, table: int) -> np.ndarray:
    """Return the keys of one of the joined tables. Each has one row more than it has keys."""
    return keys[starts[table] - table : starts[table + 1] - table - 1]


@kernel
def find_rows(table_keys: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Return each key's row in a table of V keys: V for any other value, and V + 1 for a missing one."""
    size, mask = len(table_keys), 15
    while mask < 3 * size:
        mask = 2 * mask + 1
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


@kernel
def _scaled(counts: np.ndarray, factors: np.ndarray) -> np.ndarray:
    out, by_component = np.empty_like(counts), factors.astype(np.float32)
    for row in range(len(counts)):
        for k in range(counts.shape[1]):
            out[row, k] = counts[row, k] * by_component[k]
    return out


@kernel
def _admitted(
    table_keys: np.ndarray, counts: np.ndarray, factors: np.ndarray, flow_keys: np.ndarray, attribute: int, least: int
) -> tuple[np.ndarray, ...]:
    """Return a flow for each value that gets a row, the origin of each row, and the table's new keys and counts.

    An origin is a position in the old rows followed by those flows. If no value is to be admitted, there are none.
    """
    keys, counts = flow_keys[attribute], _scaled(counts, factors)
    size, rows = len(table_keys), find_rows(table_keys, keys)
    strangers = positions_of(rows, size)
    first, seen = _frequent(keys, strangers[by_hash(keys[strangers])], least)
    if not len(first):
        return first, first, table_keys, counts
    all_keys, kept = np.concatenate((table_keys, keys[first])), np.arange(size + len(first))
    if len(kept) > MAX_VALUES:
        mass = np.empty(len(kept))
        for row in kept:
            mass[row] = counts[row].sum() if row < size else seen[row - size]
        for row in rows:
            if row < size:
                mass[row] += 1
        kept = by_value(-mass)[:MAX_VALUES]
    kept = kept[by_hash(all_keys[kept])]
    kept_counts = np.zeros((len(kept) + 1, counts.shape[1]), np.float32)
    for at in range(len(kept_counts)):
        if at == len(kept) or kept[at] < size:
            for k in range(counts.shape[1]):
                kept_counts[at, k] = counts[kept[at] if at < len(kept) else size, k]
    kept_keys, new = all_keys[kept], np.flatnonzero(kept >= size)
    first, kept[new] = first[kept[new] - size], size + np.arange(len(new))
    return first, kept, kept_keys, kept_counts


def admit(table: Table, factors: np.ndarray, tensor: Tensor, attribute: int, least: int) -> Table:
    """Give a row to each value that the tensor holds at least `least` times, and keep the most frequent rows.

    First the counts of component k are multiplied by factors[k].
    """
    first, origins, keys, counts = _admitted(table.keys, table.counts, factors, tensor.keys, attribute, least)
    if not len(origins):
        return Table(table.keys, table.names, counts)
    names = table.names + [name[:MAX_NAME] for name in tensor.texts(attribute, first)]
    return Table(keys, [names[origin] for origin in origins.tolist()], counts)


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
    prior: np.ndarray,
    totals: np.ndarray,
    keys: np.ndarray,
    live: np.ndarray,
    offset: int,
    lookups: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Point each key's entry of `rows` at a row of `lookups`, from `offset` on, with log P(value | live component).

    `prior` is the table's `smoothing`, and `totals` are each component's flows with that one.
    """
    value_rows, other, background = find_rows(table_keys, keys), len(table_keys), counts.shape[1]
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
