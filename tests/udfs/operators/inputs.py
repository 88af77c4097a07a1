"""Synthetic traffic in the forms that the operators take."""

import numpy as np
import pyarrow as pa

from benchmarks.traffic import windows_of
from state.fragments import payload_schema
from tests.helpers import MODEL


def flow_table(traffic, model=MODEL):
    """Return a table from `job.synthetic` as a reader gives it, without the sensor's column."""
    columns = (
        [
            window.times,
            window.sources,
            window.destinations,
            *window.categories,
            *window.values,
            np.zeros(len(window), "u1"),
        ]
        for window in windows_of(traffic, model)
    )
    return pa.concat_tables(pa.table(of_window, schema=payload_schema(model)) for of_window in columns)
