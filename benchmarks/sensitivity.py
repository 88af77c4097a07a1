"""How much the accuracy owes to the window's length and to the constants."""

import argparse
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.baselines.simple import flow_count
from benchmarks.streams import Stream, read_streams
from benchmarks.tables import print_grades, print_head

ALTERNATIVES = {
    "PRIOR_SPREAD": (0.2, 0.45),
    "OUTLIER_SCORE": (2.5, 4.0),
    "TRUSTED_WINDOWS": (5, 20),
    "BIRTH_GAIN": (20.0, 80.0),
    "SEED_GAIN": (10.0, 40.0),
}
"""None of these is compiled into a kernel, whose cached code would keep the default."""
_WITH_CONSTANT = """
import json, pathlib, sys
from benchmarks.sensitivity import grades, with_attacks
for name, module in sys.modules.items():
    if name.startswith("udfs.method.") and hasattr(module, "{0}"):
        module.{0} = {1}
print(json.dumps(grades(with_attacks(pathlib.Path(sys.argv[1])))))
"""
Grades = list[tuple[float, float]]


def with_attacks(folder: Path, stretch: float = 1.0) -> dict[str, Stream]:
    return {name: stream for name, stream in read_streams(folder, stretch).items() if stream.attack.any()}


def grades(streams: dict[str, Stream]) -> Grades:
    return [stream.grade([verdict.score for verdict in stream.run()]) for stream in streams.values()]


def _grades_with(folder: Path, setting: tuple[str, float]) -> Grades:
    """Grade the streams in a new process, which sets one constant in each module that has it."""
    return list(json.loads(subprocess.check_output([sys.executable, "-c", _WITH_CONSTANT.format(*setting), folder])))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="as for benchmarks.accuracy")
    folder = parser.parse_args().folder
    streams = with_attacks(folder)
    print_head("ROC-AUC / PR-AUC", *streams, "mean")
    for stretch in (0.5, 2.0):
        stretched = with_attacks(folder, stretch)
        print_grades(f"τ × {stretch:g}", grades(stretched))
        counted = (stream.grade(flow_count(stream, 0)) for stream in stretched.values())
        print_grades(f"τ × {stretch:g}, flow count", counted)

    tried = [grades(streams)]
    print_grades("defaults", tried[0])
    settings = [(constant, value) for constant, values in ALTERNATIVES.items() for value in values]
    with ThreadPoolExecutor(2) as pool:
        for (constant, value), graded in zip(settings, pool.map(partial(_grades_with, folder), settings), strict=True):
            tried.append(graded)
            print_grades(f"{constant} = {value:g}", graded)
    # Each stream is graded with the setting that is best on the others.
    table = np.array(tried)
    merit = table.sum(axis=2)
    chosen = (merit.sum(axis=1, keepdims=True) - merit).argmax(axis=0)
    print_grades("leave one stream out", table[chosen, np.arange(len(streams))])


if __name__ == "__main__":
    main()
