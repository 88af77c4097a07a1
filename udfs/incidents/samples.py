"""An incident's sample flows."""

import math
from datetime import datetime
from typing import Any

import numpy as np
import pyarrow as pa

from state.description import Model
from udfs.method.window import MAX_NAME, Window
from udfs.timestamps import iso_time

MAX_SAMPLES = 10


def _sample_flows(window: Window, model: Model, rows: np.ndarray) -> list[dict[str, Any]]:
    """Return some of these flows, evenly spread in time. They are the same for any order of rows."""
    texts = (window.sources, window.destinations, window.ids, *window.categories)
    taken = (pa.repeat("", len(rows)) if column is None else column.take(rows) for column in texts)
    columns = [window.times[rows], *taken, *window.values[:, rows]]
    names = [str(at) for at in range(len(columns))]
    flows = pa.table(columns, names).sort_by([(name, "ascending") for name in names])
    chosen = flows.take(np.linspace(0, len(rows) - 1, min(MAX_SAMPLES, len(rows))).round().astype(np.int64))

    def shown(value: str | float) -> str | float | None:
        if isinstance(value, str):
            return value[:MAX_NAME] or None
        return value if 0 <= value < math.inf else None

    def sample(time: int, *values: Any) -> dict[str, Any]:
        source, destination, id_, *others = map(shown, values)
        attributes = dict(zip((*model.categorical, *model.continuous), others, strict=True))
        ends = {"source": source, "destination": destination}
        return {"time": iso_time(time), **ends, "id": id_, "attributes": attributes}

    return [sample(*flow.values()) for flow in chosen.to_pylist()]


def with_samples(known: list[dict[str, Any]], window: Window, model: Model, rows: np.ndarray) -> list[dict[str, Any]]:
    """Add some of these flows. Then thin out where samples lie closest, so that they cover the whole incident."""
    samples = [*known, *_sample_flows(window, model, rows)]
    times = [datetime.fromisoformat(sample["time"]).timestamp() for sample in samples]
    while len(samples) > MAX_SAMPLES:
        closest = min(range(1, len(samples) - 1), key=lambda at: times[at + 1] - times[at - 1])
        del samples[closest], times[closest]
    return samples
