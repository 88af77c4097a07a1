from collections import Counter

import numpy as np
import pyarrow as pa
import pytest

from state.description import Model
from state.fragments import END, JOINED, LAST_WINDOWS, PART, flow_schema
from udfs.event_time import sorting
from udfs.transport import fragments
from udfs.transport.fragments import assemble, separate

MODEL = Model(1_000_000, (), ())


@pytest.mark.parametrize("fragment_bytes", [500, 5000])
@pytest.mark.parametrize("shuffled", [False, True])
def test_every_window_comes_out_complete_once_in_order_and_in_small_steps(monkeypatch, shuffled, fragment_bytes):
    monkeypatch.setattr(sorting, "_RUN_FLOWS", 16)
    monkeypatch.setattr(sorting, "_STEP_FLOWS", 100)
    monkeypatch.setattr(fragments, "_FRAGMENT_BYTES", fragment_bytes)
    monkeypatch.setattr(fragments, "_SMALL_WINDOW_FLOWS", 24)
    random = np.random.default_rng(0)
    times, sensors = random.integers(0, 100 * 10**6, 4000), random.choice(["a", "b"], 4000)
    times = times if shuffled else np.sort(times)
    flows = pa.table([times, [""] * 4000, [""] * 4000, [0] * 4000, sensors], schema=flow_schema(0, 0))
    sorter = sorting.Sorter(MODEL)
    for first in range(0, 4000, 500):
        for run in sorting.sorted_runs(flows[first : first + 500], MODEL):
            sorter.add(*run)
    for sensor in "ab":
        windows, payloads = [], []
        while (step := sorter.step(sensor)) is not None:
            assert len(step) < 40
            assert all(len(fragment.payload) < fragment_bytes + 1000 for fragment in step)
            for fragment in (
                one for some in step for one in (separate(some, MODEL) if some.kind == JOINED else [some])
            ):
                payloads += filter(None, [fragment.payload])
                if fragment.kind in (LAST_WINDOWS, END):
                    windows.append(fragment.kind)
                elif fragment.kind != PART:
                    windows.append((fragment.start // 1000, len(assemble(fragment.start, payloads, MODEL))))
                    payloads = []
        *earlier, last = sorted(Counter(times[sensors == sensor] // 10**6).items())
        assert windows == [*earlier, LAST_WINDOWS, last, END]
    sorter.close()
