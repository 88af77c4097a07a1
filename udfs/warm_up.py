"""Compiling the kernels, or loading them from their cache, before they are needed."""

import numpy as np
import pyarrow as pa

from state.description import Description, Model
from udfs.method.explain.profile import profile
from udfs.method.options import WARM_UP, Options
from udfs.method.step import leads_of, step
from udfs.method.window import Window
from udfs.overlap.repeats import fingerprints


def warm_up() -> None:
    """Score a few made-up windows with addresses, the last two of which are sampled and form a regime."""
    description = Description.empty(Model(600_000_000, ("port",), ("bytes",), 4))
    for number in range(WARM_UP + 3):
        flows, start = 2 if number <= WARM_UP else 2100, number * description.model.window
        ports, source, destination = (pa.array([text] * flows) for text in (str(flows), "192.0.2.1", "10.0.0.1"))
        window = Window(start, np.full(flows, start), [ports], np.full((1, flows), 9e3 * flows), source, destination)
        description, _ = step(description, window, Options())
    fingerprints(window)
    list(leads_of(description))
    profile(description, ("bytes",))


if __name__ == "__main__":
    warm_up()
