"""Labelled streams, read with the job's own readers and held in memory."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

import numpy as np
from sklearn.metrics import average_precision_score, roc_auc_score

from job.commands.labels import BENIGN, is_benign
from job.config.inputs import open_files
from state.description import Description, Model
from udfs.method.options import Options
from udfs.method.step import Parts, step
from udfs.method.verdict import Verdict
from udfs.method.window import Window
from udfs.reading.containers.opening import read_chunks
from udfs.reading.flags import Flags
from udfs.transport.fragments import assemble, cut

UNGRADED = 10
"""The first windows are not graded. The baselines that need training get them."""


@dataclass(frozen=True)
class Stream:
    model: Model
    windows: list[Window]
    kinds: np.ndarray
    """Each graded window's most frequent attack, or "benign"."""

    @property
    def attack(self) -> np.ndarray:
        return self.kinds != BENIGN

    def grade(self, scores: Sequence[float]) -> tuple[float, float]:
        """Return ROC-AUC and PR-AUC of one score for each window."""
        return roc_auc_score(self.attack, scores[UNGRADED:]), average_precision_score(self.attack, scores[UNGRADED:])

    def run(self, seed: int = 0, parts: Parts | None = None) -> list[Verdict]:
        """Return the method's verdicts. The job gives the same ones, as the tests check."""
        description, verdicts = Description.empty(self.model), []
        for window in self.windows:
            description, verdict = step(description, window, Options(seed=seed), parts=parts or Parts())
            verdicts.append(verdict)
        return verdicts


def read_stream(path: Path, flags: Flags, seconds: float) -> Stream:
    """Read a file or folder, and take the labels out of its windows."""
    files = open_files([str(path)], flags)
    format_ = files[0].format
    labelled = Model(int(seconds * 1e6), tuple(format_.categorical), tuple(format_.continuous))
    tables = (batch.flows.drop_columns("sensor") for file in files for batch in file.read())
    fragments = sorted(fragment for flows in tables for fragment in cut("", flows, labelled))
    windows, kinds = [], []
    for start, of_window in groupby(fragments, lambda fragment: fragment.start):
        window = assemble(start, [fragment.payload for fragment in of_window], labelled)
        labels = Counter(window.categories[-1].to_pylist()).most_common()
        kinds.append(next((label for label, _ in labels if not is_benign(label)), BENIGN))
        windows.append(replace(window, categories=window.categories[:-1]))
    return Stream(replace(labelled, categorical=labelled.categorical[:-1]), windows, np.array(kinds[UNGRADED:]))


def read_streams(folder: Path, stretch: float = 1.0) -> dict[str, Stream]:
    """Read each NAME.csv.gz that the folder's windows.json lists with its window in seconds.

    The columns are `time`, `port`, the continuous attributes, and `label`.
    """
    streams = {}
    for name, seconds in json.loads((folder / "windows.json").read_text()).items():
        path = folder / f"{name}.csv.gz"
        columns = next(read_chunks(path)).split(b"\n")[0].decode().strip().split(",")
        continuous = tuple(column for column in columns if column not in ("time", "port", "label"))
        flags = Flags(time_field="time", categorical=("port",), continuous=continuous, label_field="label")
        streams[name] = read_stream(path, flags, seconds * stretch)
    return streams
