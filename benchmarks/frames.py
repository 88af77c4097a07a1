"""Windows from a table with the columns time (epoch seconds), src, dst, port, perhaps protocol, and continuous ones."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from state.description import Model
from udfs.kernels.ordering import runs
from udfs.method.window import Window


def model_of(flows: pd.DataFrame, seconds: int) -> Model:
    categorical = tuple(name for name in ("port", "protocol") if name in flows)
    return Model(seconds * 10**6, categorical, tuple(flows.columns.drop(["time", "src", "dst", *categorical])))


def windows_in(flows: pd.DataFrame, model: Model) -> Iterator[Window]:
    """The flows must be in the order of time."""
    times, values = np.rint(flows.time.to_numpy() * 1e6).astype(np.int64), flows[list(model.continuous)].to_numpy(float)
    texts = [pa.array(flows[name].astype(str), pa.string()) for name in (*model.categorical, "src", "dst")]
    for first, end in runs(times // model.window):
        *categories, sources, destinations = (column[first:end] for column in texts)
        start = int(times[first]) // model.window * model.window
        yield Window(start, times[first:end], categories, values[first:end].T, sources, destinations)
