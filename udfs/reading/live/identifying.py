"""Recognising a followed file: what it holds, and the identity by which it is known after a rename."""

import hashlib
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from state.errors import UserError
from state.file_positions import FileStart
from udfs.reading.batch import FIRST_FLOWS, Batch
from udfs.reading.columns.mapping import Format
from udfs.reading.containers.archives import Source
from udfs.reading.containers.blocks import Block
from udfs.reading.containers.opening import DamagedFileError, UnknownFormatError
from udfs.reading.detect import alike
from udfs.reading.detect.context_logs import NoSensorError, context_reader
from udfs.reading.detect.duplicates import fingerprints, is_of_open_connections
from udfs.reading.detect.matching import GENERIC, check_alike
from udfs.reading.detect.recognition import Search, read_head, recognise
from udfs.reading.flags import Flags
from udfs.reading.joining import Joined, Texts
from udfs.reading.live.headers import Header, own_header, reader_under
from udfs.reading.live.truncation import start_of, starts_as_before
from udfs.reading.reader import Reader
from udfs.reading.syntax.delimited import Delimited
from udfs.reading.syntax.logs import Log
from udfs.reading.syntax.parquet import is_parquet

FINISHED_AFTER = 60.0
"""Seconds without a change after which a file's unfinished last line is taken as it is."""
_LONG_HEAD = 1 << 18
_TELLING_RECORDS = 2
"""The first may be the header of an export."""
_STREAMING_COPY = "json_streaming_"
"""The Zeek package json-streaming-logs writes each log a second time, under its name with this prefix."""
Stamp = tuple[int, int, bool]
"""A file's size, its time of change, and whether it is finished."""


class NextRead(NamedTuple):
    """A block that has been read and not yet passed on, with the event time and the header at its end."""

    block: Block
    batch: Batch
    event_time: int
    column_names: list[str] | None


@dataclass
class File:
    path: Source
    identity: str
    reader: Reader | None
    """None for a file that cannot be read."""
    stamp: Stamp
    first_time: int = 0
    first_flow: int | None = None
    """Its fingerprint."""
    problem: str = ""
    blocks: Iterator[Block] | None = None
    next_read: NextRead | None = None
    done: bool = False
    passed_over: str = ""
    """Why it is not read, if it is not."""
    looked_at: float = field(default_factory=time.time)
    search: Search = field(default_factory=Search)
    is_alike: bool = False
    """Whether it shares its reader with other small files, and can be parsed together with them."""
    start: FileStart | None = None
    """As just before it was recognised."""
    header: Header | None = None
    """Its own, or the one that it has been lent."""
    lacks_header: bool = False
    """Whether it may be delimited text whose first records have no header above them."""
    offered: tuple[Header, ...] = ()
    """The headers that have been tried on it."""

    @property
    def is_lent_header(self) -> bool:
        return bool(self.header and self.lacks_header and self.header in self.offered)

    @property
    def is_context(self) -> bool:
        return bool(self.reader and not self.reader.reads_flows)


def may_grow(path: Source) -> bool:
    try:
        return isinstance(path, Path) and time.time() - path.stat().st_mtime < FINISHED_AFTER
    except OSError:
        return True


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]


def _context_identity(head: Block) -> str:
    """It differs from the one that the file gets once it holds a flow, since it is then read anew."""
    records = islice((row for row in range(len(head)) if not head.line(row).startswith(b"#")), _TELLING_RECORDS)
    end = max((head.bounds[row + 1] for row in records), default=0)
    return f"context {_digest(head.data[:end])}" if end else ""


def _as_context(file: File, head: Block, reader: Reader) -> File:
    first_time = reader.read(head).context_time_at(FIRST_FLOWS)
    header = Header(reader.syntax.names, True) if isinstance(reader.syntax, Delimited) else None
    return replace(
        file, identity=_context_identity(head), reader=reader, first_time=first_time, done=False, header=header
    )


def _with_first_flow(file: File, head: Block, reader: Reader, batch: Batch) -> File:
    return replace(
        file,
        reader=reader,
        done=False,
        identity=_digest(head.data[: head.bounds[batch.rows[0] + 1]]),
        first_time=batch.time_at(FIRST_FLOWS),
        first_flow=int(fingerprints(batch.flows[:1], reader.format)[0]),
    )


def _as_flows(texts: Texts, reader: Reader, joined: Joined, unread: dict[Source, File]) -> Iterator[File]:
    """Yield those of the joined files that hold a flow, each with the identity that it would get alone."""
    batch, first_row, block = joined.batch, 0, Block(b"".join(texts.values()), "")
    times, flow_prints = batch.flows["time"].to_numpy(), fingerprints(batch.flows, reader.format)
    is_alike = not isinstance(reader.syntax, Log)  # A firewall's lines may depend on the file before.
    header, lacks_header = own_header(reader, block, int(batch.rows[0])) if len(batch.rows) else (None, False)
    for path, part in joined.parts():
        if part.start < part.stop:
            yield replace(
                unread[path],
                identity=_digest(block.data[block.bounds[first_row] : block.bounds[batch.rows[part.start] + 1]]),
                reader=reader,
                first_time=int(np.median(times[part][FIRST_FLOWS])),
                first_flow=int(flow_prints[part.start]),
                is_alike=is_alike,
                header=header,
                lacks_header=lacks_header,
            )
        first_row += texts[path].count(b"\n")


class FileIdentifier:
    """A file is known by its content up to its first record, so one that is renamed or compressed is not read twice."""

    def __init__(self, inputs: Sequence[str], flags: Flags, format_: Format) -> None:
        self._inputs, self._format = inputs, format_
        self._flags = flags if format_.name in GENERIC else replace(flags, format=format_.name)
        self._any_format = replace(flags, format="auto")
        self._streaming_copies: set[Path] = set()
        """The folders in which Zeek writes its conn log twice."""
        self.left_alone: set[Source] = set()
        """New files that could not be recognised together with others, and wait for their turn."""

    def _is_other_log(self, path: Source, error: UserError) -> bool:
        """A sensor writes other logs beside its flows. Flows of another format are a mistake, not such a log."""
        if not isinstance(error, UnknownFormatError) or self._format.name in GENERIC:
            return False
        try:
            return not (head := read_head(path, growing=may_grow(path))) or not recognise(head, self._any_format)
        except UserError:
            return not is_parquet(path) and not isinstance(error, DamagedFileError)

    def _repeats_by_name(self, path: Source) -> str:
        if is_of_open_connections(path.name) and str(path) not in self._inputs:
            return "it repeats connections that are still open"
        if isinstance(path, Path) and path.name.startswith(f"{_STREAMING_COPY}conn"):
            if path.with_name("conn.log").exists():
                self._streaming_copies.add(path.parent)
            return "it repeats conn.log" * (path.parent in self._streaming_copies)
        return ""

    def _without_flows(self, unread: File) -> File | None:
        """Recognise a file that gives only context, or that lacks the field for that."""
        try:
            head = read_head(unread.path, growing=not unread.stamp[2])
            if head and (reader := context_reader(head, self._flags, self._format)):
                return _as_context(unread, head, reader)
        except NoSensorError:
            return replace(unread, passed_over="its names lack the field of --key-field")
        except UserError:
            pass  # It fails in the same way as a file of flows.
        return None

    def has_only_grown(self, known: File, stamp: Stamp) -> bool:
        """Tell for a file of context whether it is still the same, which is far cheaper than recognising it."""
        try:
            head = read_head(known.path, growing=not stamp[2])
        except UserError:
            return False
        return bool(head and _context_identity(head) == known.identity)

    def under_header(self, file: File, offered: tuple[Header, ...]) -> File | None:
        """Recognise a file under the first of these headers that its lines fit."""
        unread = File(file.path, "", None, file.stamp, done=True, start=file.start, lacks_header=True, offered=offered)
        with suppress(UserError, OSError):
            head = read_head(file.path, growing=not file.stamp[2])
            for header in offered:
                if head and (reader := reader_under(header, head, self._flags, self._format)):
                    if not reader.reads_flows:
                        return _as_context(unread, head, reader)
                    if len((batch := reader.read(head)).rows):
                        return replace(_with_first_flow(unread, head, reader, batch), header=header)
                    if len(batch.rejects) <= 1 and not file.stamp[2]:  # So far it may be the rest of a split line.
                        return unread
        return None

    def identify(self, path: Source, stamp: Stamp, known: File | None) -> File:
        """Recognise a file. It gets no identity while it holds no record, or is unreadable but may still be growing."""
        unread = File(path, "", None, stamp, done=True, passed_over=self._repeats_by_name(path), start=start_of(path))
        if known and starts_as_before(path, known.start):
            unread.search = known.search
            if known.header and known.is_lent_header and (lent := self.under_header(unread, (known.header,))):
                return lent
        try:
            if not unread.passed_over and (head := read_head(path, growing=not stamp[2])):
                reader = recognise(head, self._flags, so_far=unread.search.blocks(path, growing=not stamp[2]))
                check_alike(self._format, reader.format, str(path))
                batch = reader.read(head)
                header, lacks_header = own_header(reader, head, batch.rows[0] if len(batch.rows) else len(head))
                unread = replace(unread, header=header, lacks_header=lacks_header)
                if len(batch.rows):
                    return _with_first_flow(unread, head, reader, batch)
                if stamp[2] or len(head.data) >= _LONG_HEAD:
                    return replace(unread, reader=reader, done=False, identity=_digest(head.data[:4096]))
                if len(batch.context):  # Its first flow may come at any moment, so it gets no rest.
                    return _as_context(replace(unread, looked_at=0.0), head, replace(reader, reads_flows=False))
        except FileNotFoundError:
            return unread
        except UserError as error:
            is_other_log = self._is_other_log(path, error)
            may_give_context = is_other_log or (self._format.name in GENERIC and isinstance(error, UnknownFormatError))
            if may_give_context and (context := self._without_flows(unread)):
                return context
            unread.lacks_header = True
            if is_other_log:
                has_none = "no header" in getattr(error, "since", "")
                return replace(
                    unread, passed_over="it has no header (see --header)" if has_none else "it is no flow log"
                )
            if stamp[2]:
                return replace(unread, identity=_digest(os.fsencode(str(path))), problem=str(error), done=False)
            unread.problem = str(error)
        return unread

    def identify_alike(self, stamps: Mapping[Source, Stamp]) -> dict[Source, File]:
        """Recognise small files of flows together. Any that is not returned is left for `identify`."""
        paths = [path for path in stamps if path not in self.left_alone and not self._repeats_by_name(path)]
        if len(paths) < alike.MANY_FILES:
            return {}
        files, growing = dict[Source, File](), {path for path in paths if not stamps[path][2]}
        unread = {path: File(path, "", None, stamps[path], start=start_of(path)) for path in paths}
        for texts, reader, joined in alike.groups_alike(paths, self._flags, growing=growing, is_live=True):
            if joined and isinstance(reader, Reader):
                with suppress(UserError):
                    check_alike(self._format, reader.format, "")
                    files |= {file.path: file for file in _as_flows(texts, reader, joined, unread)}
        self.left_alone.update(path for path in paths if path not in files)
        return files
