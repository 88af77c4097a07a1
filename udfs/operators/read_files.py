"""The operator that reads finite files."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyflink.datastream import ProcessFunction, RuntimeContext

from state.description import Model
from udfs.operators.streams import emit_rejects
from udfs.pieces import cut
from udfs.reading.reader import InputFile
from udfs.tally import Tally

_GATHER_BYTES = 32 << 20


@dataclass(frozen=True)
class Share:
    """Every `of`-th block of a file."""

    file: InputFile
    number: int = 0
    of: int = 1


class ReadFiles(ProcessFunction):
    """Takes the number of a task, reads that task's shares, and emits their pieces."""

    def __init__(self, tasks: list[list[Share]], model: Model, progress: Path | None) -> None:
        self._tasks, self._model, self._progress = tasks, model, progress

    def open(self, runtime_context: RuntimeContext) -> None:
        self._tally = Tally(runtime_context.get_metrics_group(), self._progress)

    def process_element(self, task: int, ctx: ProcessFunction.Context) -> Iterator[Any]:
        gathered: list[pa.Table] = []
        held = 0
        for share in self._tasks[task]:
            for batch in share.file.read(share.number, share.of):
                yield from emit_rejects(batch.rejects, self._tally)
                self._tally.add("flows_read", len(batch.flows))
                self._tally.add("skipped", batch.skipped)
                self._tally.publish()
                gathered.append(batch.flows)
                held += batch.flows.nbytes
                if held >= _GATHER_BYTES:
                    yield from map(tuple, cut(pa.concat_tables(gathered), self._model))
                    gathered, held = [], 0
        if gathered:
            yield from map(tuple, cut(pa.concat_tables(gathered), self._model))
        self._tally.publish(now=True)
