"""Adding a window's flows to copies of their conversations' rows, in both tables, and weighing those."""

from dataclasses import dataclass

import numpy as np

from udfs.kernels.compiling import kernel
from udfs.method.detectors.conversations.evidence import weigh
from udfs.method.detectors.conversations.memory import CONVERSATION, Memory
from udfs.method.detectors.conversations.runs import by_destination, by_size, follow
from udfs.method.tables import Fetched, Indexed, copies_of, with_index
from udfs.method.traffic import Columns, Traffic

MAX_REVIEWS = 32
"""In each table. It bounds the time that a window may take."""


@dataclass(slots=True)
class Followed:
    """The conversations of one table that a window has touched."""

    fetched: Fetched
    flows: np.ndarray
    numbers: np.ndarray
    """The flows that the table follows, and the number of each one's conversation."""
    counts: np.ndarray
    """Each conversation's flows in the window."""
    notable: np.ndarray
    rhythms: np.ndarray
    """The results of `weigh`."""


@kernel
def _follow(
    flows: Columns, host_keys: np.ndarray, sides: np.ndarray, tables: tuple[Indexed, Indexed], now: int, settled: int
) -> tuple[tuple[np.ndarray, ...], ...]:
    """Return the arrays of `Followed` for the table by destination, and for that by size."""
    others = tables[0][1].reshape(-1).view(CONVERSATION), tables[1][1].reshape(-1).view(CONVERSATION)
    (chosen, numbers, keys), followed = by_destination(flows, host_keys, sides), []
    for at, table in enumerate(tables):
        slots, words = copies_of(table, keys)
        rows = words.reshape(-1).view(CONVERSATION)
        counts, returns = follow(rows, chosen, numbers, flows, host_keys, now)
        notable, rhythms = weigh(rows, at == 1, *others, settled, MAX_REVIEWS)
        followed.append((slots, words, chosen, numbers, counts, notable, rhythms))
        if at == 0:
            chosen, numbers, keys = by_size(flows, host_keys, returns)
    return followed[0], followed[1]


def follow_conversations(memory: Memory, traffic: Traffic, now: int, settled: int) -> list[Followed]:
    """Return the conversations by destination, and then those by size. `settled` is the end of the warm-up."""
    tables = with_index(memory.by_destination), with_index(memory.by_size)
    return [
        Followed(Fetched(slots, words, CONVERSATION), *rest)
        for slots, words, *rest in _follow(traffic.columns, traffic.host_keys, traffic.sides, tables, now, settled)
    ]
