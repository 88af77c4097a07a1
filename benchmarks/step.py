"""The whole step with no JVM, on one core: K = 48, 1 + 6 attributes, 5,000 flows a window."""

import time

import numpy as np

from benchmarks.traffic import model_for, windows_of
from job.synthetic import START, ordinary
from state.description import Description
from udfs.method.options import Options
from udfs.method.step import step


def main() -> None:
    model = model_for()
    windows = list(windows_of(ordinary(START, 30 * 110, 5000 / 30, np.random.default_rng(0)), model))
    description = Description.empty(model)
    for window in windows[:10]:
        description, _ = step(description, window, Options())
    started = time.perf_counter()
    for window in windows[10:]:
        description, _ = step(description, window, Options())
    print(f"{sum(map(len, windows[10:])) / (time.perf_counter() - started):,.0f} flows/s")


if __name__ == "__main__":
    main()
