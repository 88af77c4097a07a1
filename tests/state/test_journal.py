"""Host state in keyed state: exact after a restart, bounded, and written a little at a time."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from benchmarks.traffic import model_for, windows_of
from state.journal import MOST_COPIES, SEGMENTS
from state.memories import tables_of
from tests.helpers import UNITS, host_tables, traffic
from tests.state.test_keyed import RecordingState
from udfs.method.options import Options
from udfs.method.step import step

MODEL = model_for(components=4)
ADDRESSES = pa.array([f"10.{host >> 16}.{host >> 8 & 255}.{host & 255}" for host in range(100_000)])


def windows_among(hosts, windows, flows):
    """Any host talks to any other."""
    random, (window,) = np.random.default_rng(0), windows_of(traffic((None, 1), flows=flows), MODEL)
    for number in range(windows):
        sources, destinations = (ADDRESSES.take(random.integers(0, hosts, len(window))) for _ in range(2))
        later = number * MODEL.window
        yield replace(
            window, start=window.start + later, times=window.times + later, sources=sources, destinations=destinations
        )


def run(windows, state, restart_every):
    """Yield each window's verdict and description, and the bytes of host state that it wrote."""
    for number, window in enumerate(windows):
        if number % restart_every == 0:
            store = state.store(MODEL)
        before, state.hosts.written = store.load("a"), []
        after, verdict = step(before, window, Options(units=UNITS))
        store.save("a", after)
        yield verdict, after, sum(len(state.hosts[key]) for key in state.hosts.written)


def assert_restores(state, description):
    restored = state.store(MODEL).load("a")
    for saved, table in (
        (tables_of(restored.memories)[name], table) for name, table in tables_of(description.memories).items()
    ):
        assert np.array_equal(saved.words, table.words)
        assert (saved.version, saved.hand) == (table.version, table.hand)


def test_100_000_hosts_stay_under_26_mb_and_a_window_writes_a_small_part():
    state, sizes, writes = RecordingState(), [], []
    for _, description, written in run(windows_among(100_000, 160, 2000), state, 50):  # noqa: B007
        sizes.append(len(state.head) + sum(map(len, state.hosts.values())))
        writes.append(written)
    assert [table.count for table in host_tables(description)[:2]] == [65_536, 81_920]
    tables = tables_of(description.memories).values()
    assert 5e6 < max(sizes) < sum(table.words.nbytes for table in tables) * 0.7  # Its rows are compressed.
    assert np.mean(writes[100:]) < 0.1 * max(sizes)
    assert_restores(state, description)
    assert MOST_COPIES * sum((table.row_type.itemsize + 4) * table.capacity for table in tables) < 26e6


def test_restarts_change_no_verdict_while_rows_are_evicted():
    undisturbed, restarted = (
        [verdict for verdict, *_ in run(windows_among(100_000, 140, 1000), RecordingState(), every)]
        for every in (1000, 7)
    )
    assert undisturbed == restarted


def test_many_small_windows_make_few_segments():
    state = RecordingState()
    *_, (_, description, _) = run(windows_among(3000, 3 * SEGMENTS, 10), state, 100)
    assert SEGMENTS < len(state.hosts) <= len(tables_of(description.memories)) * SEGMENTS
    assert_restores(state, description)


def test_several_updates_are_saved_as_the_rows_that_any_of_them_changed():
    state = RecordingState()
    store = state.store(MODEL)
    for number, window in enumerate(windows_among(100_000, 60, 300), 1):
        before, state.hosts.written = store.load("a"), []
        store.update("a", step(before, window, Options(units=UNITS))[0])
        if number % 3 == 0:
            store.flush()
            assert_restores(state, store.load("a"))
    assert 0 < sum(len(state.hosts[key]) for key in state.hosts.written) < sum(map(len, state.hosts.values())) / 10
