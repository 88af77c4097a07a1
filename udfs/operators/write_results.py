"""The operator that writes the result files of a job in BATCH mode."""

import contextlib
import os
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

from pyflink.common import Row
from pyflink.datastream import KeyedProcessFunction, RuntimeContext

from state.errors import UserError
from udfs.operators.streams import keyed
from udfs.operators.windows import END_OF_TIME


def with_kind(kind: str, record: str) -> Row:
    return next(keyed([(kind, record)]))


class WriteResults(KeyedProcessFunction):
    """Keyed by kind of result. Takes (kind, record), and shows each kind's file when the input has ended.

    After a TaskManager is lost, Flink may run a task again that has already committed its files. Flink's file sink
    gives the new ones random names, so their records would stand twice. Here they replace the earlier ones.
    """

    def __init__(self, out: Path) -> None:
        self._out, self._name = out, f"part-{uuid.uuid4()}-0.jsonl"

    def open(self, runtime_context: RuntimeContext) -> None:
        self._drafts: dict[str, IO[bytes]] = {}

    @contextlib.contextmanager
    def _writing(self, kind: str) -> Iterator[Path]:
        try:
            yield self._out / kind
        except OSError as error:
            raise UserError(f"cannot write results to {self._out / kind}: {error.strerror}") from None

    def _new_draft(self, folder: Path) -> IO[bytes]:
        """A lost TaskManager's worker may still be writing. With its draft gone, it cannot commit."""
        prefix = f".{self._name}.inprogress."
        folder.mkdir(parents=True, exist_ok=True)
        for earlier in folder.glob(f"{prefix}*"):
            earlier.unlink(missing_ok=True)
        return (folder / f"{prefix}{uuid.uuid4()}").open("xb")

    def process_element(self, value: tuple[str, str], ctx: KeyedProcessFunction.Context) -> None:
        kind, record = value
        with self._writing(kind) as folder:
            if kind not in self._drafts:
                self._drafts[kind] = self._new_draft(folder)
                ctx.timer_service().register_event_time_timer(END_OF_TIME - 1)
            self._drafts[kind].write(record.encode() + b"\n")

    def on_timer(self, timestamp: int, ctx: KeyedProcessFunction.OnTimerContext) -> Iterable[str]:
        kind = ctx.get_current_key()
        with self._writing(kind) as folder:
            with self._drafts[kind] as draft:
                draft.flush()
                os.fsync(draft.fileno())
            # No lock is held for a job whose command has gone, as after `flink run -d`.
            if any(path.name != self._name and path.stat().st_size for path in self._out.glob("*/part-*.jsonl")):
                raise UserError(f"another run has written its results to {self._out}: give another --out")
            Path(draft.name).replace(folder / self._name)
        return ()

    def close(self) -> None:
        """Remove the drafts that were not committed."""
        for draft in self._drafts.values():
            with contextlib.suppress(OSError), contextlib.closing(draft):
                Path(draft.name).unlink()
