"""Compiling the kernels, or loading them from their cache, before they are needed."""

import numpy as np
import pyarrow as pa

from state.description import Description, Model
from udfs.method.options import WARM_UP, Options
from udfs.method.step import step
from udfs.method.window import Window


def warm_up() -> None:
    """Score a few made-up windows, the last of which opens a regime."""
    description = Description.empty(Model(1, ("port",), ("bytes",), 4))
    for start in range(WARM_UP + 1):
        flows = 2 if start < WARM_UP else 200
        ports = pa.array([str(flows)] * flows)
        description, _ = step(
            description, Window(start, np.full(flows, start), [ports], np.full((1, flows), float(flows))), Options()
        )


if __name__ == "__main__":
    warm_up()
