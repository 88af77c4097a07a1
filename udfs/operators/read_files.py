"""The operator that reads finite files."""

import math
import os
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyflink.datastream import ProcessFunction

from state.description import Model
from udfs.event_time.sorting import context_runs, sorted_runs
from udfs.operators.streams import Counting, keyed
from udfs.reading.batch import Batch
from udfs.reading.containers.archives import Source, outermost, size_of
from udfs.reading.joining import read_files
from udfs.reading.reader import InputFile, ParquetFile

_SORT_BYTES, _WORTH_SHARING = 16 << 20, 4 << 20
_MOST_THREADS = 8
"""More would only wait for the thread that unpacks the file."""


@dataclass(frozen=True)
class InputSplit:
    """A file that is shared among `of` slots. Each byte of it is read once.

    Of a Parquet file, this is every `of`-th row group from `number` on. Text can be read only from its start, so one
    task reads all of it, and parses it in that many threads.
    """

    file: InputFile
    number: int = 0
    of: int = 1

    def read(self) -> Iterator[Batch]:
        if isinstance(self.file, ParquetFile):
            return self.file.read(self.number, self.of)
        return self.file.read(min(self.of, os.cpu_count() or 1, _MOST_THREADS))


def assign_splits(files: list[InputFile], parallelism: int) -> list[list[InputSplit]]:
    """Give each file to the task that has least to read. A large file gets slots by its share of all the bytes.

    A compressed archive is unpacked by whoever reads it, so its members stay together.
    """
    tasks: list[list[InputSplit]] = [[] for _ in range(parallelism)]
    sizes, loads = [size_of(file.path) for file in files], [0.0] * parallelism
    lightest, archive, total = 0, None, sum(sizes)
    for file, size in zip(files, sizes, strict=True):
        slots = math.ceil(parallelism * size / total) if size >= _WORTH_SHARING else 1
        parts = slots if isinstance(file, ParquetFile) and not file.conventions.has_summer_time else 1
        for number in range(parts):
            if outermost(file.path) != archive or number:
                lightest, archive = loads.index(min(loads)), outermost(file.path)
            tasks[lightest].append(InputSplit(file, number, parts if isinstance(file, ParquetFile) else slots))
            loads[lightest] += size / parts
    return tasks


def _read(splits: list[InputSplit]) -> Iterator[Batch]:
    """A task may have several splits of one Parquet file. `read_files` asks for each, in their order."""
    waiting = defaultdict[Source, list[InputSplit]](list)
    for split in splits:
        waiting[split.file.path].append(split)
    files = [split.file for split in splits]
    return (joined.batch for joined in read_files(files, lambda file: waiting[file.path].pop(0).read()))


class ReadFiles(Counting, ProcessFunction):
    """Takes the number of a task, reads that task's input splits, and emits their flows and context as sorted runs."""

    def __init__(self, tasks: list[list[InputSplit]], model: Model, progress: Path | None) -> None:
        self._tasks, self._model, self.progress = tasks, model, progress

    def _runs(self, flows: list[pa.Table], context: list[pa.Table]) -> Iterator[Any]:
        yield from keyed(sorted_runs(pa.concat_tables(flows), self._model))
        yield from keyed(context_runs(pa.concat_tables(context), self._model))

    def process_element(self, task: int, ctx: ProcessFunction.Context) -> Iterator[Any]:
        flows, context, size = list[pa.Table](), list[pa.Table](), 0
        for batch in _read(self._tasks[task]):
            yield from self.account(batch.rows, batch.rejects, batch.skipped)
            flows.append(batch.flows)
            context.append(batch.context)
            size += batch.flows.nbytes + batch.context.nbytes
            if size >= _SORT_BYTES:
                yield from self._runs(flows, context)
                flows, context, size = [], [], 0
        if flows:
            yield from self._runs(flows, context)
