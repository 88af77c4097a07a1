"""The operator that reads finite files."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyflink.datastream import ProcessFunction

from state.description import Model
from udfs.operators.streams import Counting
from udfs.reading.recognition import InputFile
from udfs.sorting import sorted_slices

_GATHER_BYTES = 16 << 20


@dataclass(frozen=True)
class Share:
    """Every `of`-th block of a file."""

    file: InputFile
    number: int = 0
    of: int = 1


class ReadFiles(Counting, ProcessFunction):
    """Takes the number of a task, reads that task's shares, and emits their flows in slices."""

    def __init__(self, tasks: list[list[Share]], model: Model, progress: Path | None) -> None:
        self._tasks, self._model, self.progress = tasks, model, progress

    def process_element(self, task: int, ctx: ProcessFunction.Context) -> Iterator[Any]:
        gathered: list[pa.Table] = []
        held = 0
        for share in self._tasks[task]:
            for batch in share.file.read(share.number, share.of):
                yield from self.account(batch)
                gathered.append(batch.flows)
                held += batch.flows.nbytes
                if held >= _GATHER_BYTES:
                    yield from sorted_slices(pa.concat_tables(gathered), self._model)
                    gathered, held = [], 0
        if gathered:
            yield from sorted_slices(pa.concat_tables(gathered), self._model)
