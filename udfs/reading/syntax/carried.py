"""Fields that a log's lines take from an earlier line about the same connection, wherever the blocks are cut."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from udfs.kernels.hashing import hash_texts


@dataclass(frozen=True, eq=False)
class Lookback:
    """The last lines that have given a value, oldest first."""

    keys: np.ndarray = field(default_factory=lambda: np.zeros(0, np.uint64))
    """Their hashes."""
    values: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int8))
    """Places among `Carried.values`."""


def joined(columns: list[pa.Array]) -> pa.Array:
    return pc.ascii_trim(pc.binary_join_element_wise(*columns, " ", null_handling="replace"), " ")


def _last_givers(keys: np.ndarray, gives: np.ndarray) -> np.ndarray:
    """Return for each line the last one up to it that has its key and gives a value, or -1.

    >>> _last_givers(np.array([7, 7, 8, 7, 7]), np.array([False, True, False, True, False])).tolist()
    [-1, 1, -1, 3, 3]
    """
    order, givers = np.argsort(keys, kind="stable"), np.empty(len(keys), np.int64)
    last = np.maximum.accumulate(np.where(gives[order], np.arange(len(keys)), -1))
    givers[order] = np.where((last >= 0) & (keys[order[last]] == keys[order]), order[last], -1)
    return givers


class Carried(NamedTuple):
    name: str
    key: tuple[str, ...]
    """The fields in which the lines agree."""
    source: str
    values: tuple[str, ...]
    """The earlier line's field, and the values that it may give."""
    reach: int
    """How many of the lines that give a value are looked back on."""

    def read(self, columns: dict[str, pa.Array], above: Lookback) -> tuple[pa.Array, Lookback]:
        """Return the field, and what the lines below these look back on."""
        keys = hash_texts(joined([columns[name] for name in self.key]))
        values = pc.index_in(columns[self.source], pa.array(self.values)).fill_null(-1).to_numpy().astype(np.int8)
        gives = (values >= 0) & (keys != 0)
        given = Lookback(np.append(above.keys, keys[gives]), np.append(above.values, values[gives]))
        # Each line's number is that of the last line up to it which gives a value.
        recalled = np.flatnonzero(pc.is_in(pa.array(above.keys), pa.array(keys)).to_numpy(zero_copy_only=False))
        numbers = np.append(recalled, len(above.keys) - 1 + np.cumsum(gives))
        givers = _last_givers(np.append(above.keys[recalled], keys), np.append(np.ones(len(recalled), bool), gives))
        is_found = (givers >= 0) & (numbers - numbers[givers] < self.reach)
        places = pa.array(given.values).take(pa.array(numbers[givers], mask=~is_found)[len(recalled) :])
        return pa.array(self.values).take(places), Lookback(given.keys[-self.reach :], given.values[-self.reach :])
