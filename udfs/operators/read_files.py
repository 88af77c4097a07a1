"""The operator that reads finite files."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyflink.datastream import ProcessFunction

from state.description import Model
from udfs.event_time.sorting import sorted_runs
from udfs.operators.streams import Counting
from udfs.reading.archives import outermost, size_of
from udfs.reading.detect.recognition import InputFile
from udfs.reading.listing import LARGE_FILE

_SORT_BYTES = 16 << 20


@dataclass(frozen=True)
class InputSplit:
    """Every `of`-th block of a file, starting from block `number`."""

    file: InputFile
    number: int = 0
    of: int = 1


def assign_splits(files: list[InputFile], parallelism: int) -> list[list[InputSplit]]:
    """Split each large file among all tasks, and give each other one to the task that has least to read.

    A compressed archive is unpacked by whoever reads it, so its small members stay together.
    """
    tasks: list[list[InputSplit]] = [[] for _ in range(parallelism)]
    loads, lightest, archive = [0] * len(tasks), 0, None
    for file in files:
        size = size_of(file.path)
        if size >= LARGE_FILE and not file.conventions.has_summer_time:
            for number, task in enumerate(tasks):
                task.append(InputSplit(file, number, len(tasks)))
        else:
            if outermost(file.path) != archive:
                lightest, archive = loads.index(min(loads)), outermost(file.path)
            tasks[lightest].append(InputSplit(file))
            loads[lightest] += size
    return tasks


class ReadFiles(Counting, ProcessFunction):
    """Takes the number of a task, reads that task's input splits, and emits their flows as sorted runs."""

    def __init__(self, tasks: list[list[InputSplit]], model: Model, progress: Path | None) -> None:
        self._tasks, self._model, self.progress = tasks, model, progress

    def process_element(self, task: int, ctx: ProcessFunction.Context) -> Iterator[Any]:
        tables: list[pa.Table] = []
        table_bytes = 0
        for split in self._tasks[task]:
            for batch in split.file.read(split.number, split.of):
                yield from self.account(batch)
                tables.append(batch.flows)
                table_bytes += batch.flows.nbytes
                if table_bytes >= _SORT_BYTES:
                    yield from sorted_runs(pa.concat_tables(tables), self._model)
                    tables, table_bytes = [], 0
        if tables:
            yield from sorted_runs(pa.concat_tables(tables), self._model)
