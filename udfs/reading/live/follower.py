"""Following folders in which log files arrive, grow, and are rotated."""

import heapq
import math
import time
from collections import defaultdict
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from state.errors import UserError
from state.file_positions import FilePosition
from udfs.reading.batch import LAST_FLOWS, Batch
from udfs.reading.columns.mapping import Format
from udfs.reading.columns.times import LAST_TIME
from udfs.reading.containers.archives import Source
from udfs.reading.containers.blocks import Block, split_blocks
from udfs.reading.containers.opening import read_chunks
from udfs.reading.detect.duplicates import are_same
from udfs.reading.flags import Flags
from udfs.reading.joining import read_apart
from udfs.reading.live import truncation
from udfs.reading.live.followed_files import FollowedFiles, PassedOver
from udfs.reading.live.headers import unrotated
from udfs.reading.live.identifying import File, NextRead
from udfs.reading.live.truncation import Note
from udfs.reading.reader import Reader
from udfs.reading.rejects import MALFORMED, Reject
from udfs.reading.syntax.carried import Lookback
from udfs.reading.syntax.delimited import Delimited

_POSITION_TTL = 86_400.0
"""Seconds for which the position in a file that has gone is kept, in case it comes back compressed."""
_BLOCK_BYTES = 1 << 20
_MOST_LOOKBACKS, _FILES_TOGETHER = 32, 128
Positions = dict[str, FilePosition]
"""By the identity of a file."""


class Read(NamedTuple):
    block: Block
    batch: Batch
    low_watermark: int
    """The event time, in microseconds, up to which every other file has been read."""
    is_context: bool = False
    """Whether its file is read only for context."""


def _second_writings(files: list[File], positions: Positions) -> Iterator[File]:
    """Of one log that is there as both TSV and JSON, yield the file that has been read less far, or else the JSON."""

    def is_delimited(file: File) -> bool:
        return bool(file.reader and isinstance(file.reader.syntax, Delimited))

    firsts = sorted(
        ((file.first_flow, file) for file in files if file.first_flow is not None), key=lambda pair: pair[0]
    )
    for (first, one), (second, other) in pairwise(firsts):
        if are_same(first, second) and is_delimited(one) != is_delimited(other):
            yield min(one, other, key=lambda file: (positions[file.identity].offset > 0, is_delimited(file)))


def _next_block(file: File, position: FilePosition) -> Block | None:
    """Return None also if the file is no longer the one that was recognised. The next look finds what became of it."""
    is_first = file.blocks is None
    if file.blocks is None:
        chunks = read_chunks(file.path, position.offset)
        chunks = truncation.with_split_end(chunks) if position.is_truncated else chunks
        file.blocks = split_blocks(chunks, str(file.path), _BLOCK_BYTES, position.next_line, growing=not file.stamp[2])
    try:
        block = next(file.blocks, None)
    except UserError:
        return None
    if block is None or (block.damage and position.is_damaged):
        return None
    if is_first:
        return block if truncation.starts_as_before(file.path, file.start) else None
    return None if truncation.was_truncated(file.path, file.start) else block  # Once open, it may be renamed.


def _update(file: File, position: FilePosition) -> Iterator[Note]:
    """Keep in a file's position what is needed once it has been truncated."""
    position.path = position.path or str(file.path)
    if file.header and not position.has_header:
        position.has_header, position.is_zeeks = True, file.header.is_zeeks
        position.column_names = position.column_names or list(file.header.names)
        if file.is_lent_header:
            yield Note(f"{file.path} has no header, and is read under that of an earlier file of its log")
    if str(file.path) == position.path == unrotated(position.path) and file.identity:
        yield from truncation.note_on_shrinking(position, file.start)
        position.start, position.is_truncated = file.start, False


def _hold(file: File, reader: Reader, block: Block, batch: Batch, position: FilePosition) -> None:
    """Keep what has been read until it is the file's turn."""
    after, event_time = reader.after(block).syntax, position.event_time
    if len(batch.flows):
        event_time = batch.time_at(LAST_FLOWS)
    elif file.first_flow is None and len(batch.context):  # Or all its names would be read before any flow.
        event_time = batch.context_time_at(LAST_FLOWS)
    file.next_read = NextRead(block, batch, event_time, list(after.names) if isinstance(after, Delimited) else None)


def _advance(position: FilePosition, read: NextRead) -> None:
    position.event_time, position.column_names = read.event_time, read.column_names
    position.offset += read.block.taken
    position.next_line += len(read.block)
    position.is_damaged = bool(read.block.damage)


def _read_together(files: list[File], positions: Positions) -> None:
    """Read the small files among these that are alike and not yet begun. Each would take milliseconds alone."""
    by_reader = defaultdict[int, list[tuple[File, Block]]](list)
    for file in (file for file in files if file.is_alike):
        file.is_alike, position = False, positions[file.identity]
        if not position.offset and (block := _next_block(file, position)):
            by_reader[id(file.reader)].append((file, block))
    for group in by_reader.values():
        reader = group[0][0].reader
        assert reader
        for (file, block), batch in zip(group, read_apart(reader, [block for _, block in group]), strict=True):
            _hold(file, reader, block, batch, positions[file.identity])


class _Queue:
    """Files, with the one that is furthest behind at the front."""

    def __init__(self, files: Iterable[File], positions: Positions) -> None:
        self._positions, self._heap = positions, list[tuple[int, str, str, File]]()
        for file in files:
            self.add(file)

    def __len__(self) -> int:
        return len(self._heap)

    def add(self, file: File) -> None:
        heapq.heappush(self._heap, (self._positions[file.identity].event_time, str(file.path), file.identity, file))

    def take(self) -> File:
        return heapq.heappop(self._heap)[-1]

    def first(self, count: int) -> list[File]:
        return [entry[-1] for entry in heapq.nsmallest(count, self._heap)]

    @property
    def front(self) -> File:
        return self._heap[0][-1]

    @property
    def event_time(self) -> int:
        """How far all of them have been read."""
        return self._heap[0][0] if self._heap else LAST_TIME


class Follower:
    """Reads what is new in the files, in the order of their flows' times."""

    def __init__(self, inputs: Sequence[str], flags: Flags, format_: Format) -> None:
        self._folders = FollowedFiles(inputs, flags, format_)
        self._repeats: set[str] = set()
        """The identities of the files that repeat another."""
        self._lookbacks: dict[str, Lookback] = {}
        """Of the files that were read last. They are kept by path, so that a log goes on after it is rotated."""

    def _track(self, positions: Positions, now: float) -> Iterator[Note | Reject]:
        """Give each file a position, and notice those that have been truncated."""
        hour, by_path, present = now // 3600 * 3600, dict[str, str](), set[str]()
        for file in self._folders.files.values():
            # A header with no record below it yet must outlast a truncation too.
            identity = by_path[str(file.path)] = file.identity or f"header {file.path}" * bool(file.header)
            if identity:
                if not file.identity:
                    positions.pop(identity, None)
                present.add(identity)
                yield from _update(file, positions.setdefault(identity, FilePosition(file.first_time)))
        for identity, position in positions.items():
            if identity in present or (position.has_header and by_path.get(position.path) == ""):
                position.last_seen = hour
            if position.start and by_path.get(position.path) != identity and self._folders.unseen == math.inf:
                yield from truncation.after_replacement(position, has_copy=identity in present)

    def _waiting(self, positions: Positions, now: float) -> Generator[PassedOver, None, list[File]]:
        """Return the files that may have something new: one for each identity."""
        files, waiting = [file for file in self._folders.files.values() if file.identity], {}
        for file in _second_writings(files, positions):
            if file.identity not in self._repeats:
                self._repeats.add(file.identity)
                yield PassedOver(file.path, "another file holds the same flows")
        for file in files:
            if not file.done and file.identity not in self._repeats and (file.blocks or file.identity not in waiting):
                waiting[file.identity] = file
        if self._folders.unseen == math.inf:
            for identity in [one for one, position in positions.items() if now - position.last_seen > _POSITION_TTL]:
                del positions[identity]
                self._repeats.discard(identity)
        return list(waiting.values())

    def _copies_before(self, file: File, positions: Positions) -> list[tuple[Source, int]]:
        """Return the copies of what was last truncated under this file's path, with how far they have been read."""
        path = positions[file.identity].path
        earlier = (
            one for one, position in reversed(positions.items()) if position.path == path and one != file.identity
        )
        if (last := next(earlier, None)) and positions[last].is_truncated:
            return [
                (copy.path, positions[last].offset) for copy in self._folders.files.values() if copy.identity == last
            ]
        return []

    def _read_next(self, file: File, reader: Reader, positions: Positions) -> None:
        position, syntax = positions[file.identity], reader.syntax
        if (
            file.is_lent_header
            and not (position.offset or file.blocks)
            and isinstance(syntax, Delimited)
            and truncation.ends_in_first_column(self._copies_before(file, positions), syntax.delimiter)
        ):
            file.blocks = truncation.blocks_with_split_start(file.path, _BLOCK_BYTES, growing=not file.stamp[2])
        if block := _next_block(file, position):
            if position.column_names and isinstance(reader.syntax, Delimited):
                reader = replace(reader, syntax=replace(reader.syntax, names=tuple(position.column_names)))
            reader = reader.going_on_from(position.event_time) if position.offset and position.event_time else reader
            reader = reader.looking_back_on(self._lookbacks.get(str(file.path)))
            _hold(file, reader, block, reader.read(block), position)

    def _next_queue(self, flows: _Queue, context: _Queue, positions: Positions) -> _Queue:
        """Choose the flows that are furthest behind, unless the context up to the end of their next block is unread.

        The flows' order, and so every watermark, is the same with and without context.
        """

        def read_ahead(file: File) -> File:
            if file.reader and not file.next_read:
                self._read_next(file, file.reader, positions)
            return file

        if flows:
            if flows.front.is_alike:
                _read_together(flows.first(_FILES_TOGETHER), positions)
            next_read = read_ahead(flows.front).next_read
            if not (next_read and context and context.event_time <= next_read.event_time):
                return flows
        read_ahead(context.front)
        return context

    def _remember(self, path: str, lookback: Lookback | None) -> None:
        if lookback:
            others = [pair for pair in self._lookbacks.items() if pair[0] != path]
            self._lookbacks = dict([*others, (path, lookback)][-_MOST_LOOKBACKS:])

    def poll(self, positions: Positions, seconds: float) -> Iterator[Read | Reject | PassedOver | Note]:
        """Look at the folders, and then read for about that long, always from the file that is furthest behind."""
        now = time.time()
        if (yield from self._folders.look(now, time.monotonic() + seconds, positions)):
            return
        yield from self._track(positions, now)
        waiting = yield from self._waiting(positions, now)
        for file in (file for file in waiting if not file.reader):
            file.done = True
            if file.problem and not (position := positions[file.identity]).is_damaged:
                position.is_damaged = True
                yield Reject(MALFORMED, f"the whole file is left out: {file.problem}", f"{file.path}:1", "")
        flows = _Queue((file for file in waiting if file.reader and not file.is_context), positions)
        context = _Queue((file for file in waiting if file.is_context), positions)
        deadline = time.monotonic() + seconds  # Only now, or listing a large folder would leave no time to read it.
        while flows or context:
            queue = self._next_queue(flows, context, positions)
            file = queue.take()
            if read := file.next_read:
                file.next_read = None
                _advance(positions[file.identity], read)
                self._remember(str(file.path), read.batch.lookback)
                yield Read(read.block, read.batch, flows.event_time, file.is_context)
                queue.add(file)
            else:
                file.blocks, file.done = None, True
            if time.monotonic() > deadline:
                return
