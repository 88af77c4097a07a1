"""Synthetic flows as the method takes them."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np
import pyarrow as pa

from job.synthetic import ATTACKS, CONTINUOUS, START, attack, ordinary
from state.description import Model
from udfs.kernels.ordering import runs
from udfs.method.window import Window


def model_for(seconds: int = 30, components: int = 48) -> Model:
    return Model(seconds * 10**6, ("port",), tuple(CONTINUOUS), components)


def busy_traffic(flows: int, per_window: int, sensors: int = 1, seed: int = 0) -> pa.Table:
    """Return about that many flows, in the order of time. In 2% of the windows an attack adds half as many again."""
    random, tables = np.random.default_rng(seed), []
    seconds, rate = 30 * max(round(flows / per_window / sensors), 1), per_window / 30
    for sensor in range(sensors):
        parts = [ordinary(START, seconds, rate, random)]
        for name, at in zip(cycle(ATTACKS), range(30 * 24, seconds, 30 * 100), strict=False):
            parts.append(attack(name, START + at, min(60, seconds - at), rate / 2, random))
        table = pa.concat_tables(parts)
        tables.append(table.append_column("Sensor", pa.repeat(f"sensor-{sensor}", len(table))))
    return pa.concat_tables(tables).sort_by("Timestamp")


def windows_of(flows: pa.Table, model: Model) -> Iterator[Window]:
    """Cut a table from `job.synthetic` into windows, with durations in seconds as the reader gives them."""
    flows = flows.sort_by("Timestamp").combine_chunks()
    times = flows["Timestamp"].cast(pa.int64()).to_numpy()
    values = np.array([flows[column].to_numpy() for column in CONTINUOUS.values()])
    values[[0, 5]] *= 1e-6
    texts = [flows[name].cast(pa.string()).combine_chunks() for name in ("Dst Port", "Src IP", "Dst IP")]
    for first, end in runs(times // model.window):
        ports, sources, destinations = (column[first:end] for column in texts)
        start = int(times[first]) // model.window * model.window
        yield Window(start, times[first:end], [ports], values[:, first:end].copy(), sources, destinations)
