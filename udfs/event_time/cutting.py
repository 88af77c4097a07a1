"""Cutting the flows that a live sensor has just brought into fragments, with the records that close its windows."""

from collections.abc import Container, Iterator
from itertools import groupby, takewhile

import numpy as np
import pyarrow as pa

from state.description import Model
from state.fragments import Fragment
from state.watermarks import OpenWindow
from udfs.event_time.closing import Closed
from udfs.transport.fragments import by_window, close_window, cut, cut_joined, with_spills

_JOINED_FLOWS = 100
"""Windows of up to this many flows may share a payload."""


def cut_and_close(
    name: str,
    flows: pa.Table,
    numbers: np.ndarray,
    model: Model,
    were_open: Container[int],
    closed: Closed,
    still_open: dict[int, OpenWindow],
) -> Iterator[Fragment]:
    """Yield the closed windows in order, and then the parts of the open ones. Each window's size is brought up to date.

    `numbers` are those of the flows' windows, and `were_open` those of the windows that had flows before.
    """
    joined = list(takewhile(lambda n: n not in were_open and closed[n].flows <= _JOINED_FLOWS, reversed(closed)))
    pieces, in_one = [(flows, numbers)], None
    if len(joined) > 1:  # As in a quiet sensor's backlog.
        flows, numbers = by_window(flows, numbers)
        first, end = numbers.searchsorted([joined[-1], joined[0] + 1]).tolist()
        pieces, in_one = [(flows[:first], numbers[:first]), (flows[end:], numbers[end:])], flows[first:end]
        closed = {number: window for number, window in closed.items() if number < joined[-1]}
    fragments = (fragment for table, its_numbers in pieces for fragment in cut(name, table, model, its_numbers))
    by_number = {}
    for number, parts in groupby(fragments, lambda fragment: fragment.start * 1000 // model.window):
        window = closed[number] if number in closed else still_open[number]
        by_number[number], window.size = with_spills(list(parts), window.size)
    for number, window in closed.items():
        start = number * model.window // 1000
        yield from close_window(name, start, by_number.pop(number, []), window.size, is_new=number not in were_open)
    if in_one is not None:
        yield from cut_joined(name, in_one, model)
    yield from (fragment for parts in by_number.values() for fragment in parts)
