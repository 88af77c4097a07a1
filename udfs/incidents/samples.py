"""An incident's sample flows, and the time from which to search for the others."""

import math
from typing import Any

import numpy as np
import pyarrow as pa

from state.description import Model
from udfs.method.finding import Finding
from udfs.method.window import MAX_NAME, Window
from udfs.timestamps import iso_time

_LONGEST_FLOW = 86_400.0
"""Seconds. A longer duration is taken for a sensor's mistake."""


def sample_flows(window: Window, model: Model, rows: np.ndarray, most: int) -> list[dict[str, Any]]:
    """Return some of these flows, evenly spread in time. They are the same for any order of rows."""
    no_addresses = pa.repeat("", len(window))
    texts = [no_addresses if side is None else side for side in (window.sources, window.destinations)]
    columns = [window.times[rows], *(side.take(rows) for side in (*texts, *window.categories)), *window.values[:, rows]]
    names = [str(at) for at in range(len(columns))]
    flows = pa.table(columns, names).sort_by([(name, "ascending") for name in names])
    chosen = flows.take(np.linspace(0, len(rows) - 1, min(most, len(rows))).round().astype(np.int64))

    def shown(value: str | float) -> str | float | None:
        if isinstance(value, str):
            return value[:MAX_NAME] or None
        return value if 0 <= value < math.inf else None

    def sample(time: int, *values: Any) -> dict[str, Any]:
        source, destination, *others = map(shown, values)
        attributes = dict(zip((*model.categorical, *model.continuous), others, strict=True))
        return {"time": iso_time(time), "source": source, "destination": destination, "attributes": attributes}

    return [sample(*flow.values()) for flow in chosen.to_pylist()]


def first_flow_time(window: Window, model: Model, finding: Finding) -> int:
    """Return a time before which none of a finding's flows began. Most formats date a flow by its end."""
    since, seconds = min(window.start, finding.episode.since if finding.episode else window.start), 0.0
    if "duration" in model.continuous and finding.group.continuous["duration"].unit == "s":
        durations = window.values[model.continuous.index("duration"), finding.rows]
        seconds = float(durations[durations <= _LONGEST_FLOW].max(initial=0))
    return max(since - math.ceil(seconds) * 10**6, 0)
