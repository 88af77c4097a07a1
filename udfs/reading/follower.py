"""Following folders in which log files arrive, grow, and are rotated."""

import hashlib
import math
import time
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from state.errors import UserError
from state.file_positions import FilePosition
from udfs.reading.batch import MALFORMED, Batch, Reject
from udfs.reading.blocks import Block, split_blocks
from udfs.reading.delimited import Delimited
from udfs.reading.detect.matching import GENERIC, check_alike
from udfs.reading.detect.recognition import read_head, recognise
from udfs.reading.flags import Flags
from udfs.reading.listing import list_files
from udfs.reading.mapping import Format
from udfs.reading.opening import UnknownFormatError, read_chunks
from udfs.reading.parquet import is_parquet
from udfs.reading.reader import Reader
from udfs.reading.times import LAST_TIME

FINISHED_AFTER = 60.0
"""Seconds without a change after which a file's unfinished last line is taken as it is."""
_POSITION_TTL = 86_400.0
"""Seconds for which the position in a file that has gone is kept, in case it comes back compressed."""
_LOOK_AGAIN_AFTER = 10.0
"""Seconds after which a file that was no flow log, and has changed, is looked at again. Most never stop changing."""
_BLOCK_BYTES, _NEARBY = 1 << 20, 15
Positions = dict[str, FilePosition]
"""By the identity of a file."""


@dataclass
class _File:
    path: Path
    identity: str
    reader: Reader | None
    """None for a file that cannot be read."""
    stamp: tuple[int, int, bool]
    """Its size, its time of change, and whether that was FINISHED_AFTER ago."""
    first_time: int = 0
    problem: str = ""
    blocks: Iterator[Block] | None = None
    done: bool = False
    passed_over_at: float = 0.0
    """When it was last found to be no flow log, in seconds of wall-clock time."""


class Read(NamedTuple):
    block: Block
    batch: Batch
    low_watermark: int
    """The event time, in microseconds, up to which every other file has been read."""


def _time_at(batch: Batch, rows: slice) -> int:
    """Return the median event time of a few rows at one end of a batch, which one stray flow cannot move."""
    return int(np.median(batch.flows["time"].to_numpy()[np.argsort(batch.rows)][rows]))


class Follower:
    """A file is known by its content up to its first record, so one that is renamed or compressed is not read twice."""

    def __init__(self, inputs: Sequence[str], flags: Flags, format_: Format) -> None:
        self._inputs, self._format = inputs, format_
        self._flags = flags if format_.name in GENERIC else replace(flags, format=format_.name)
        self._any_format = replace(flags, format="auto")
        self._files: dict[Path, _File] = {}
        self._unseen = math.inf
        """How many files the last scan had no time to look at."""

    def _is_other_log(self, path: Path, error: UserError) -> bool:
        """A sensor writes other logs beside its flows. Flows of another format are a mistake, not such a log."""
        if not isinstance(error, UnknownFormatError) or self._format.name in GENERIC:
            return False
        try:
            return not (head := read_head(path, growing=True)) or not recognise(head, self._any_format)
        except UserError:
            return not is_parquet(path)

    def _identify(self, path: Path, stamp: tuple[int, int, bool]) -> _File:
        """Recognise a file. It gets no identity while it holds no record, or is unreadable but may still be growing."""
        try:
            if head := read_head(path, growing=not stamp[2]):
                reader = recognise(head, self._flags)
                check_alike(self._format, reader.format, str(path))
                if len((batch := reader.read(head)).rows):
                    identity = hashlib.sha256(head.data[: head.bounds[batch.rows.min() + 1]]).hexdigest()[:24]
                    return _File(path, identity, reader, stamp, _time_at(batch, slice(_NEARBY)))
                if stamp[2] or len(head.data) >= _BLOCK_BYTES // 4:
                    return _File(path, hashlib.sha256(head.data[:4096]).hexdigest()[:24], reader, stamp)
        except UserError as error:
            if self._is_other_log(path, error):
                return _File(path, "", None, stamp, done=True, passed_over_at=time.time())
            if stamp[2]:
                return _File(path, hashlib.sha256(bytes(path)).hexdigest()[:24], None, stamp, problem=str(error))
        return _File(path, "", None, stamp, done=True)

    def _look(self, now: float, deadline: float) -> Generator[Path, None, bool]:
        """Bring the list of files up to date, and yield those that are passed over. Return whether reading must wait.

        Recognising a file takes tens of milliseconds, so new ones are left for the next poll once the deadline has
        passed. Reading waits for them, since any may hold the earliest flows, unless they come faster than that.
        """
        files, unseen, has_progressed = {}, 0, False
        for path in list_files(self._inputs, must_exist=False):
            try:
                status = path.stat()
            except OSError:
                continue
            stamp = status.st_size, status.st_mtime_ns, now - status.st_mtime >= FINISHED_AFTER
            known = self._files.get(path)
            if known and (known.stamp == stamp or known.blocks or now - known.passed_over_at < _LOOK_AGAIN_AFTER):
                files[path] = known
            elif not known and has_progressed and time.monotonic() > deadline:
                unseen += 1
            else:
                files[path], has_progressed = self._identify(path, stamp), has_progressed or not known
                if files[path].passed_over_at and not (known and known.passed_over_at):
                    yield path
        must_wait = 0 < unseen < self._unseen
        self._files, self._unseen = files, unseen or math.inf
        return must_wait

    def _waiting(self, positions: Positions, now: float) -> list[_File]:
        """Return the files that may have something new: one for each identity."""
        waiting = {}
        for file in self._files.values():
            if file.identity:
                positions.setdefault(file.identity, FilePosition(file.first_time)).last_seen = now // 3600 * 3600
                if not file.done and (file.blocks or file.identity not in waiting):
                    waiting[file.identity] = file
        if self._unseen == math.inf:
            for identity in [one for one, position in positions.items() if now - position.last_seen > _POSITION_TTL]:
                del positions[identity]
        return list(waiting.values())

    def _next_block(self, file: _File, reader: Reader, position: FilePosition) -> tuple[Block, Batch] | None:
        if file.blocks is None:
            chunks = read_chunks(file.path, position.offset)
            file.blocks = split_blocks(
                chunks, str(file.path), _BLOCK_BYTES, position.next_line, growing=not file.stamp[2]
            )
        try:
            block = next(file.blocks, None)
        except UserError:  # It was moved away. It is found again under its new name.
            block = None
        if block is None or (block.damage and position.is_damaged):
            return None
        if position.column_names and isinstance(reader.syntax, Delimited):
            reader = replace(reader, syntax=replace(reader.syntax, names=tuple(position.column_names)))
        batch, after = reader.read(block), reader.after(block).syntax
        position.column_names = list(after.names) if isinstance(after, Delimited) else None
        position.offset += block.taken
        position.next_line += len(block)
        position.is_damaged = bool(block.damage)
        if len(batch.flows):
            position.event_time = _time_at(batch, slice(-_NEARBY, None))
        return block, batch

    def poll(self, positions: Positions, seconds: float) -> Iterator[Read | Reject | Path]:
        """Read for about that long, always from the file that is furthest behind. A path is a file passed over."""
        deadline, now = time.monotonic() + seconds, time.time()
        if (yield from self._look(now, deadline)):
            return
        waiting = self._waiting(positions, now)
        while waiting:
            file = min(waiting, key=lambda other: (positions[other.identity].event_time, other.path))
            position = positions[file.identity]
            if file.reader and (read := self._next_block(file, file.reader, position)):
                others = (
                    positions[other.identity].event_time for other in waiting if other is not file and other.reader
                )
                yield Read(*read, min(others, default=LAST_TIME))
            else:
                if file.problem and not position.is_damaged:
                    position.is_damaged = True
                    yield Reject(MALFORMED, f"the whole file is left out: {file.problem}", f"{file.path}:1", "")
                file.blocks, file.done = None, True
                waiting.remove(file)
            if time.monotonic() > deadline:
                return
