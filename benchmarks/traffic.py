"""Synthetic flows as the method takes them."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from job.synthetic import CONTINUOUS
from state.description import Model
from udfs.method.window import Window
from udfs.pieces import runs


def model_for(seconds: int = 30, components: int = 48) -> Model:
    return Model(seconds * 10**6, ("port",), tuple(CONTINUOUS), components)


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
