"""The operator that follows folders."""

import logging
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pyflink.common import Row
from pyflink.datastream import KeyedProcessFunction, RuntimeContext

from state.description import Model
from state.file_positions import FILE_POSITIONS
from state.keyed import RecordStore
from state.watermarks import SENSOR_GROUPS
from udfs.method.explain.sentence import printable
from udfs.operators.counters import WORKER_NOTES
from udfs.operators.streams import Counting
from udfs.reading.containers.archives import Source
from udfs.reading.live.followed_files import PassedOver
from udfs.reading.live.follower import Follower
from udfs.reading.live.truncation import Note
from udfs.reading.rejects import Reject
from udfs.transport.micro_batches import make_micro_batches

_READ_SECONDS, _STALE_SECONDS = 0.9, 3
_MOST_NOTES = 100


class FollowFiles(Counting, KeyedProcessFunction):
    """Takes a heartbeat each second, and reads for most of that second, so that checkpoints get their turn."""

    def __init__(self, follower: Follower, model: Model, progress: Path | None, groups: int = SENSOR_GROUPS) -> None:
        self._follower, self._model, self.progress, self._groups = follower, model, progress, groups

    def open(self, runtime_context: RuntimeContext) -> None:
        super().open(runtime_context)
        self._store = RecordStore(runtime_context, FILE_POSITIONS, self._model)
        self._polled = 0.0
        self._noted: set[str] = set()

    def _pass_over(self, path: Source, since: str) -> None:
        """Say once for each kind of log, such as weird.log and its rotated copies, that it is not read."""
        self.counters.add("files_passed_over", 1, 0)
        kind = re.sub(r"\d", "", path.name.partition(".")[0])
        if kind not in self._noted and len(self._noted) < _MOST_NOTES:
            self._noted.add(kind)
            self._note(f"not read, since {since}: {path}, and other files like it")

    def _note(self, text: str) -> None:
        note = printable(f"note: {text}")
        logging.warning(note)
        self.counters.tell(note, WORKER_NOTES)

    def process_element(self, heartbeat: Row, ctx: KeyedProcessFunction.Context) -> Iterator[Any]:
        # Heartbeats that queued up behind a slow job are skipped. Otherwise a checkpoint would wait for them all.
        if time.time() - heartbeat[0] > _STALE_SECONDS and time.monotonic() - self._polled < 1:
            return
        for read in self._follower.poll(self._store.load(0), _READ_SECONDS):
            if isinstance(read, Reject):
                yield from self.reject([read])
            elif isinstance(read, PassedOver):
                self._pass_over(*read)
            elif isinstance(read, Note):
                self._note(read.text)
            else:
                lines, times = np.arange(len(read.block)) + read.block.first_line, np.zeros(len(read.block), np.int64)
                # A file that gains its first flow is read again, and those lines are then no replay.
                is_new = None if read.is_context else self.new_lines(read.block.name, lines)
                yield from self.account(read.batch.rows, read.batch.rejects, read.batch.skipped, is_new)
                times[read.batch.rows] = read.batch.flows["time"].to_numpy() // 1000
                micro_batches = make_micro_batches(
                    read.block,
                    read.batch,
                    np.full_like(lines, -1),
                    times,
                    lines,
                    read.low_watermark // 1000,
                    self._groups,
                )
                yield from (Row(group, Row(group, micro_batch)) for group, micro_batch in micro_batches)
        self._store.save(0)
        self._polled = time.monotonic()
