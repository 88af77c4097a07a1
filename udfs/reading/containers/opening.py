"""A file as a stream of UTF-8 lines, whatever its compression, encoding and line ends."""

import codecs
import os
import re
from collections.abc import Iterator
from pathlib import Path

from state.errors import UserError
from udfs.reading.containers.archives import Source, content_of
from udfs.reading.containers.compression import CHUNK, SNIFF, peek
from udfs.reading.containers.holes import HOLE, open_past_hole, without_hole
from udfs.reading.containers.layers import PAST_LIMIT, LimitError
from udfs.reading.containers.spread_json import LONG_OBJECT, is_spread, one_record_a_line
from udfs.reading.containers.windows_events import break_between_events, one_event_a_line

LONGEST_LINE = 64 << 20
"""A shorter line that is too long is a reject. This one shows that the rest is no log, however much of it follows."""
_NOT_TEXT = {
    rb"PK\x03\x04": "a workbook, or an archive inside too many others: save it as CSV, or unpack it",
    rb"\xd0\xcf\x11\xe0": "a workbook: save it as CSV",
    # The magic number, and then the version of the layout, in either order of bytes.
    rb"(?s)\x0c\xa5.\0|\xa5\x0c\0": "a binary nfcapd file: export it with `nfdump -r FILE -o csv`, or -R for a folder",
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1|\n\r\r\n": (
        "a packet capture: make flows of it first, with `suricata -r` or `zeek -r`"
    ),
}
"""By a pattern for their first bytes."""
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


class UnknownFormatError(UserError):
    """A file holds no flows that can be read. In a folder, it is passed over with a note."""

    def __init__(self, message: str, since: str = "their format is not recognised", awaits: str = "") -> None:
        """`since` goes into that note. `awaits` is the format of the flows that live input like this may yet bring."""
        super().__init__(message)
        self.since, self.awaits = since, awaits


class DamagedFileError(UnknownFormatError):
    """Not even the start of a file can be read."""

    def __init__(self, path: Source | str, cause: object) -> None:
        limit = str(cause).partition(PAST_LIMIT)[2]
        since = f"they are {PAST_LIMIT}{limit}" if limit else "they are cut off, damaged or encrypted"
        super().__init__(f"cannot read {path}: {cause}", since)


def _wide_encoding(start: bytes) -> str | None:
    if marked := next((name for mark, name in _MARKS if start.startswith(mark)), None):
        return marked
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 3 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _text(path: Source) -> tuple[Iterator[bytes], bool]:
    """Return the file's text, and whether decompressing is all that was done to it."""
    start, chunks = peek(content_of(path))
    if start.startswith(HOLE):  # It was compressed with the rest.
        start, chunks = peek(without_hole(chunks))
    raw = start
    if what := next((what for pattern, what in _NOT_TEXT.items() if re.match(pattern, start)), None):
        raise UnknownFormatError(f"{path} is {what}")
    if encoding := _wide_encoding(start):
        start, chunks = peek(text.encode() for text in codecs.iterdecode(chunks, encoding, "replace"))
    if start.startswith(codecs.BOM_UTF8):
        start, chunks = peek(_without_first(chunks, len(codecs.BOM_UTF8)))
    if b"\r" in start[:-1] and b"\n" not in start:
        start, chunks = peek(chunk.replace(b"\r", b"\n") for chunk in chunks)
    is_unchanged = start == raw
    if len(start) == SNIFF and b"\n" not in start:
        start, chunks = peek(chunks, LONG_OBJECT)
    if between_events := break_between_events(start):
        return one_event_a_line(chunks, *between_events), False
    return (one_record_a_line(chunks), False) if is_spread(start) else (chunks, is_unchanged)


def _without_first(chunks: Iterator[bytes], count: int) -> Iterator[bytes]:
    for chunk in chunks:
        if len(chunk) > count:
            yield chunk[count:]
        count = max(count - len(chunk), 0)


def _with_lines_checked(path: Source, chunks: Iterator[bytes]) -> Iterator[bytes]:
    length, is_first = 0, True
    for chunk in chunks:
        end = chunk.find(b"\n")
        if (length := length + (len(chunk) if end < 0 else end)) > LONGEST_LINE:
            error = LimitError(f"{LONGEST_LINE >> 20} MiB for a line")
            raise DamagedFileError(path, error) if is_first else error
        yield chunk
        if end >= 0:
            length, is_first = len(chunk) - chunk.rfind(b"\n") - 1, False


def read_chunks(path: Source, skip: int = 0) -> Iterator[bytes]:
    """Yield the file's text in chunks of any size, without its first `skip` bytes."""
    try:
        chunks, unchanged = _text(path)
        if skip and unchanged and isinstance(path, Path):
            start, chunks = peek(chunks)
            with open_past_hole(path) as file:
                if file.read(len(start)) == start:
                    file.seek(skip - len(start), os.SEEK_CUR)
                    yield from iter(lambda: file.read(CHUNK), b"")
                    return
        yield from _without_first(_with_lines_checked(path, chunks), skip)
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror or error}") from None
