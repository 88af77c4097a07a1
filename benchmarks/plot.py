"""Draws docs/scalability.png from what `benchmarks.step` and `benchmarks.job` measured."""

import json

import numpy as np
from matplotlib.figure import Figure

from benchmarks.tables import SERIES


def main() -> None:
    sizes, windows = (json.loads((SERIES / f"{name}.json").read_text()) for name in ("sizes", "windows"))
    figure = Figure((11, 3.2), layout="constrained")
    whole, by_size, spread = figure.subplots(1, 3)
    flows, seconds = np.array(sizes).T
    whole.plot(flows / 1e6, seconds, "o-")
    whole.set(xlabel="million flows", ylabel="seconds", title="The whole job, 2 slots", ylim=0)
    flows, seconds = np.array(windows["by_size"]).T
    by_size.loglog(flows, seconds * 1e3, "o-")
    by_size.set(xlabel="flows in the window", ylabel="ms", title="One step")
    spread.hist(np.array(windows["seconds"]) * 1e3, 40, log=True)
    spread.set(xlabel="ms", ylabel="windows", title="Steps of 5,000 flows", xlim=0)
    figure.savefig(SERIES.parent.parent / "docs" / "scalability.png", dpi=90)


if __name__ == "__main__":
    main()
