"""How much the accuracy owes to the window's length and to the constants."""

import argparse
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.baselines.simple import flow_count
from benchmarks.streams import Stream, read_streams
from benchmarks.tables import print_grades, print_head

ALTERNATIVES = {
    "score.CALM": (0.3, 0.7),
    "score.ONE_FLOW": (15.0, 60.0),
    "score.PRIOR_SPREAD": (0.2, 0.45),
    "learning.OUTLIER": (2.5, 4.0),
    "learning.TRUSTING": (5, 20),
    "absorption.BIRTH_GAIN": (20.0, 80.0),
    "decomposition.SEED_GAIN": (10.0, 40.0),
}


def _with_attacks(folder: Path, stretch: float = 1.0) -> dict[str, Stream]:
    return {name: stream for name, stream in read_streams(folder, stretch).items() if stream.attack.any()}


def _grades(streams: dict[str, Stream]) -> list[tuple[float, float]]:
    return [stream.grade([verdict.score for verdict in stream.run()]) for stream in streams.values()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="as for benchmarks.accuracy")
    folder = parser.parse_args().folder
    streams = _with_attacks(folder)
    print_head("ROC-AUC / PR-AUC", *streams, "mean")
    for stretch in (0.5, 2.0):
        stretched = _with_attacks(folder, stretch)
        print_grades(f"τ × {stretch:g}", _grades(stretched))
        print_grades(f"τ × {stretch:g}, flow count", (own.grade(flow_count(own, 0)) for own in stretched.values()))

    tried = [_grades(streams)]
    print_grades("defaults", tried[0])
    for constant, values in ALTERNATIVES.items():
        for value in values:
            with mock.patch(f"udfs.method.{constant}", value):
                tried.append(_grades(streams))
            print_grades(f"{constant} = {value:g}", tried[-1])
    # Each stream is graded with the setting that is best on the others.
    table = np.array(tried)
    merit = table.sum(axis=2)
    chosen = (merit.sum(axis=1, keepdims=True) - merit).argmax(axis=0)
    print_grades("leave one stream out", table[chosen, np.arange(len(streams))])


if __name__ == "__main__":
    main()
