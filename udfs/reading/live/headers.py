"""Headers for the files of a log that have none, since their writer took no notice of a rotation."""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from state.errors import UserError
from udfs.reading.columns.mapping import Format
from udfs.reading.containers.blocks import Block
from udfs.reading.detect.context_logs import context_reader
from udfs.reading.detect.matching import check_alike
from udfs.reading.detect.recognition import recognise
from udfs.reading.flags import Flags
from udfs.reading.reader import Reader
from udfs.reading.syntax.delimited import Delimited

_ROTATED = re.compile(r"([-_.]\d[\d_.-]*|\.old|\.gz|\.bz2|\.xz|\.zst)+$")
_BEFORE_EXTENSION = re.compile(r"[-_.]\d[\d_.-]*(?=\.\w+$)")
_MOST_TRIED = 3


class Header(NamedTuple):
    names: tuple[str, ...]
    is_zeeks: bool


@lru_cache(1 << 16)
def unrotated(path: str) -> str:
    """Return the path under which a file was written, if rotation has added to its end.

    >>> unrotated("/logs/conn.log.2.gz"), unrotated("/logs/flows-1.csv-20260101")
    ('/logs/conn.log', '/logs/flows-1.csv')
    """
    return _ROTATED.sub("", path)


@lru_cache(1 << 16)
def _log_name(path: str) -> str:
    """Return what all files of one log have in common, in whichever folder.

    >>> _log_name("/old/flows.1.csv.gz")
    'flows.csv'
    """
    return _BEFORE_EXTENSION.sub("", unrotated(path).rpartition("/")[2])


class KnownHeaders:
    """The headers that files have or had, by the name of their log."""

    def __init__(self) -> None:
        self._by_log = defaultdict[str, list[tuple[str, int, Header]]](list)

    def add(self, path: str, event_time: int, header: Header) -> None:
        """Files must be added in the order in which they were first seen."""
        self._by_log[_log_name(path)].append((path, event_time, header))

    def offered_to(self, path: str) -> tuple[Header, ...]:
        """First comes the last header under the log's own path, then those of its rotated files, the latest first."""
        log = unrotated(path)
        ranked = sorted(
            (order if lender in (log, path) else -1, unrotated(lender) == log, event_time, header)
            for order, (lender, event_time, header) in enumerate(self._by_log.get(_log_name(path), ()))
        )
        return tuple(dict.fromkeys(entry[-1] for entry in reversed(ranked)))[:_MOST_TRIED]


def own_header(reader: Reader, head: Block, first_flow_row: int) -> tuple[Header | None, bool]:
    """Return the header that a file's first lines show, and whether its first records lack one."""
    if not isinstance(reader.syntax, Delimited):
        return None, False
    row = reader.first_header(head)
    return None if row is None else Header(reader.syntax.names, reader.syntax.zeek), row is None or row > first_flow_row


def _has_other_header(head: Block, syntax: Delimited) -> bool:
    """A record holds a time, so a line of its width with no number in it is a header."""
    lines = (head.line(row) for row in range(min(len(head), 10)))
    no_records = (line for line in lines if not re.search(rb"^#|\b\d", line))
    return any(line.count(syntax.delimiter.encode()) + 1 >= len(syntax.names) > 1 for line in no_records)


def reader_under(header: Header, head: Block, flags: Flags, flows: Format) -> Reader | None:
    """Return the reader for lines that lack this header, if they fit it. The first may be the end of a split line."""
    reader = None
    try:
        found = recognise(head, replace(flags, header=header.names))
        check_alike(flows, found.format, head.name)
        if isinstance(found.syntax, Delimited) and not _has_other_header(head, found.syntax):
            reader = replace(found, syntax=replace(found.syntax, zeek=header.is_zeeks))
    except UserError:
        with suppress(UserError):
            fields = Block("\t".join(["#fields", *header.names]).encode() + b"\n", head.name)
            reader = context_reader(fields, flags, flows) if header.is_zeeks else None
    if reader and isinstance(reader.syntax, Delimited) and not reader.envelope.layers and len(head) > 1:
        below = head.starting_at(1)
        has_records = re.search(rb"(?m)^[^#\s]", below.data)
        return None if has_records and not reader.syntax.share_that_fits(below) else reader
    return reader
