"""A later release may add, drop, move or widen a memory's fields and columns, with no migration."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from state.description import Description
from state.memories import recall
from state.tables import Rows, row_type
from tests.helpers import MODEL
from tests.state.test_keyed import RecordingState
from udfs.method.tables import fetch, store

KEYS = np.arange(1, 51, dtype=np.uint64) << np.uint64(32)


@dataclass
class Earlier:
    visits: Rows = field(default_factory=partial(Rows.empty, row_type(("dropped", "<f8"), ("flows", "<u2")), 1000))
    dropped: Rows = field(default_factory=partial(Rows.empty, row_type(("flows", "<u2")), 1000))
    bars: np.ndarray = field(default_factory=partial(np.zeros, 1, [("flows", "<f8", 2)]))
    windows: int = 0


@dataclass
class Later:
    seconds: float = 7.5
    windows: int = 0
    bars: np.ndarray = field(default_factory=partial(np.zeros, 1, [("added", "<f8", 2), ("flows", "<f8", 2)]))
    visits: Rows = field(default_factory=partial(Rows.empty, row_type(("flows", "<u4"), ("added", "<f4", 9)), 1000))


def visited(table, keys):
    fetched = fetch(table, keys)
    fetched.rows["flows"] += 3
    return store(table, fetched, np.ones(len(keys), np.float32), 0)


def restart_and_save(state, change):
    """Return the memories as the next worker will read them."""
    before = (descriptions := state.store(MODEL)).load("a")
    descriptions.save("a", replace(before, memories=before.memories | change(before.memories)))
    return state.store(MODEL).load("a").memories


def saved_earlier():
    state, earlier = RecordingState(), Earlier(windows=9)
    earlier.visits, earlier.dropped, earlier.bars["flows"] = (
        visited(earlier.visits, KEYS),
        visited(earlier.dropped, KEYS),
        (4, 5),
    )
    state.store(MODEL).save("a", replace(Description.empty(MODEL), memories={"toy": earlier}))
    return state


def test_what_both_have_is_kept_and_the_rest_has_its_default():
    def visit_again(memories):
        later = recall(memories, "toy", Later)
        return {"toy": replace(later, visits=visited(later.visits, KEYS[:10]))}

    later = recall(restart_and_save(state := saved_earlier(), visit_again), "toy", Later)
    assert (later.seconds, later.windows) == (7.5, 9)
    assert (later.bars["added"].tolist(), later.bars["flows"].tolist()) == ([[0, 0]], [[4, 5]])
    rows = fetch(later.visits, KEYS).rows
    assert rows["flows"].tolist() == [6] * 10 + [3] * 40
    assert not rows["added"].any()
    assert len(state.hosts) == 1, "segments of the earlier columns, or of the dropped table, are left"


def test_a_memory_that_no_detector_recalls_is_kept():
    earlier = recall(restart_and_save(saved_earlier(), lambda _: {"other": Later()}), "toy", Earlier)
    assert (earlier.windows, earlier.dropped.records["flows"].tolist()) == (9, [3] * 50)
