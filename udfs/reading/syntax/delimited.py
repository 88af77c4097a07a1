"""Delimited text with a header: CSV and its relatives."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.csv

from udfs.kernels.compiling import kernel
from udfs.kernels.simd import BYTES, bit_count, lowest_bit
from udfs.reading.containers.blocks import Block
from udfs.reading.containers.scanning import byte_mask, copy, rows_with
from udfs.reading.rejects import MALFORMED, Fault
from udfs.reading.syntax.records import ABSENT, Field, Records, find

_QUOTE, _CR, _LF, _SPACE = b'"\r\n '
_NO_QUOTE = 0xFF
"""A byte that UTF-8 never holds."""
_LONGEST_QUOTED_LINES = 20
_DATE_AND_TIME = (rb"(\d[-/]\d\d[-/]\d+) +(\d\d?:\d\d)", rb"\1T\2")
_TIDYING = [
    [],
    [_DATE_AND_TIME, (rb" +(<?[-?|o]>?|who|<-|->) +", rb" \1 ")],
    [_DATE_AND_TIME, (rb"(?m)^ +| +(?=\r?$)", b""), (rb"  +", b" ")],
]
"""Ways to make columns that blanks set apart regular: none, only Argus's padded arrow, and all runs of blanks."""
_UNCLOSED = -1
OPEN_CONNECTIONS = "conn_long", "open_conn"
"""Zeek logs with the fields of the conn log, which tell of connections that it will hold again when they end."""
_UNDER_OPEN_CONNECTIONS, _UNDER_OTHER_LOG = ("#path conn_long",), ("#path",)
"""The names that hold from a #path line on. No record is read under them."""


@kernel
def _count_fields(data: np.ndarray, bounds: np.ndarray, delimiter: int, quote: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each line's fields, as Arrow's parser will count them, and how many of the last ones are empty."""
    fields, empty = np.empty(len(bounds) - 1, np.int64), np.zeros(len(bounds) - 1, np.int64)
    for row in range(len(fields)):
        line = data[bounds[row] : bounds[row + 1] - 1]
        while len(line) and line[-1] == _CR:
            line = line[:-1]
        start, end = bounds[row], bounds[row] + len(line)
        count, special = 1, np.uint64(0)
        for at in range(start, end, BYTES):
            count += bit_count(byte_mask(data, at, end, delimiter))
            special |= byte_mask(data, at, end, quote) | byte_mask(data, at, end, _CR)
        if special:
            count, quoted, may_open = 1, False, True
            for byte in line:
                if quoted:
                    quoted, may_open = byte != quote, True
                elif byte == _CR:
                    quoted = True
                    break
                else:
                    quoted, may_open = may_open and byte == quote, byte == delimiter
                    count += byte == delimiter
            if quoted:
                count = _UNCLOSED
        fields[row] = count if len(line) else 0
        for i in range(len(line) - 1, -1, -1):
            if line[i] == delimiter:
                empty[row] += 1
            elif line[i] != _SPACE:
                break
    return fields, empty


@kernel
def keep_fields(
    data: np.ndarray, bounds: np.ndarray, rows: np.ndarray, delimiter: int, places: np.ndarray
) -> np.ndarray:
    """Return the rows with only the fields at these places, each followed by the delimiter. None may hold a quote."""
    out, size = np.empty(len(data) + 2 * len(rows) + BYTES, np.uint8), 0
    for row in rows:
        start, end = bounds[row], bounds[row + 1] - 1
        while end > start and data[end - 1] == _CR:
            end -= 1
        at, field, bits = start, 0, byte_mask(data, start, end, delimiter)
        for place in places:
            while field <= place:
                if field + bit_count(bits) < place:  # Whole stretches hold no field that is wanted.
                    field, bits = field + bit_count(bits), np.uint64(0)
                if not bits and at + BYTES < end:
                    at += BYTES
                    bits = byte_mask(data, at, end, delimiter)
                    continue
                stop = at + lowest_bit(bits) if bits else end
                if field == place:
                    size = copy(data, start, stop, out, size) + 1
                    out[size - 1] = delimiter
                start, field, bits = stop + 1, field + 1, bits & (bits - np.uint64(1))
        out[size] = _LF
        size += 1
    return out[:size]


def split_header(line: str, delimiter: str) -> tuple[str, ...]:
    """Return the names in a header line.

    >>> split_header('time, "Dst Port",,', ",")
    ('time', 'Dst Port')
    """
    try:
        line = line.strip("\r\n\ufeff" + " " * (delimiter == " "))
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return ()
    names = [cell.strip(" \t\ufeff") for cell in cells]
    while names and not names[-1]:
        names.pop()
    return tuple(names)


def _one_line(block: Block, first: int, last: int) -> bytes:
    return b" ".join(block.data[block.bounds[first] : block.bounds[last + 1]].splitlines()) + b"\n"


@dataclass(frozen=True)
class Delimited:
    """The syntax of a stretch of lines under one header."""

    delimiter: str
    names: tuple[str, ...]
    fixed: bool = False
    """Whether the columns cannot change. Records of a topic stand alone, so a header there cannot govern later ones."""
    zeek: bool = False
    """Whether a header starts with #fields, and nothing is quoted."""
    tidying: int = 0
    other_layouts: tuple[tuple[str, ...], ...] = ()
    """A line that does not fit `names` has the first of these with as many columns as it has fields."""

    def lacks(self, field: Field) -> bool:
        return find(field, self.names) is None

    def _tidy(self, block: Block) -> Block:
        data = block.data
        for pattern, replacement in _TIDYING[self.tidying]:
            data = re.sub(pattern, replacement, data)
        return block if data is block.data else Block(data, block.name)

    def _count(self, block: Block) -> tuple[np.ndarray, np.ndarray]:
        """Return each line's fields, and whether they fit the header. Empty fields past its end do no harm."""
        fields, empty = _count_fields(
            block.bytes_, block.bounds, ord(self.delimiter), _NO_QUOTE if self.zeek else _QUOTE
        )
        return fields, (fields >= len(self.names)) & (fields - empty <= len(self.names))

    def tidied(self, head: Block) -> "Delimited":
        """Return the syntax with the tidying under which most of these lines fit."""
        if self.delimiter != " ":
            return self
        ways = (replace(self, tidying=way) for way in range(len(_TIDYING)))
        return max(ways, key=lambda syntax: int(syntax._count(syntax._tidy(head))[1].sum()))

    def is_filler(self, text: str) -> bool:
        """Tell whether a line that is no flow is a comment or a blank row, and so no reject."""
        content = text.strip(f' \t"\ufeff\x1a{self.delimiter}')
        return not content or content.startswith("#")

    def is_title(self, text: str) -> bool:
        """Tell whether a line above the first header is too short to be a record."""
        return self.delimiter == " " or 2 * sum(map(bool, split_header(text, self.delimiter))) <= max(
            len(self.names), 4
        )

    def _header(self, line: str, time: Field) -> tuple[str, ...] | None:
        if self.zeek:
            marker, *names = split_header(line.strip(), self.delimiter) or [""]
            if marker == "#path" and names and names[0].startswith(OPEN_CONNECTIONS):
                return _UNDER_OPEN_CONNECTIONS
            if self.names == _UNDER_OPEN_CONNECTIONS:
                return _UNDER_OTHER_LOG if marker == "#path" else None
            return tuple(names) if marker == "#fields" else None
        cells = split_header(line.lstrip("#"), self.delimiter)
        is_header = find(time, cells) is not None and not any(cell.replace(".", "", 1).isdigit() for cell in cells)
        return cells if is_header else None

    def headers(self, block: Block, time: Field) -> Iterator[tuple[int, "Delimited"]]:
        """Yield the rows of the block that are headers, each with the syntax of the lines below it.

        Every header names the time field, though perhaps in another case.
        """
        syntax, words = self, ("#fields", "#path") if self.zeek else (self.names[find(time, self.names) or 0],)
        for row in sorted({row for word in words for row in rows_with(block.data, block.bounds, word.encode())}):
            names = syntax._header(block.line(row).decode(), time)
            if names and (names == self.names or not self.fixed):
                yield row, (syntax := replace(self, names=names))

    def share_that_fits(self, head: Block) -> float:
        """Return the share of these lines, comments aside, that have as many fields as there are names."""
        fields, fits = self._count(self._tidy(head))
        is_record = (fields > 0) & (head.bytes_[head.bounds[:-1]] != ord("#"))
        return float(fits[is_record].mean()) if is_record.any() else 0.0

    def _spread_records(self, block: Block, rows: np.ndarray, fields: np.ndarray, fits: np.ndarray) -> dict[int, int]:
        """Find records with a line break inside quotes: the position of each one's first line, and of its last.

        None of their lines may pass for a record, or a stray quote would swallow good ones.
        """
        spans, done = {}, -1
        for first in np.flatnonzero(fields == _UNCLOSED).tolist():
            for last in range(first + 1, min(first + _LONGEST_QUOTED_LINES, len(rows))):
                if first <= done or (fits[last] and b'"' not in block.line(rows[last])):
                    break
                if self._count(Block(_one_line(block, rows[first], rows[last]), ""))[1][0]:
                    spans[first] = done = last
                    break
        return spans

    def parse(self, block: Block, rows: np.ndarray, wanted: list[Field]) -> Iterator[Records]:
        """Take these rows apart. Rows with empty fields past the header's are parsed in groups of their own."""
        block = self._tidy(block)
        fields, fits = (by_line[rows] for by_line in self._count(block))
        misfits = ~fits
        if spans := self._spread_records(block, rows, fields, fits):
            joined = Block(b"".join(_one_line(block, rows[first], rows[last]) for first, last in spans.items()), "")
            for records in self.parse(joined, np.arange(len(joined)), wanted):
                yield Records(rows[list(spans)][records.rows], records.columns)
            for first, last in spans.items():
                fits[first : last + 1] = misfits[first : last + 1] = False
        for names in self.other_layouts:
            if (has_them := misfits & (fields == len(names))).any():
                yield from replace(self, names=names, other_layouts=()).parse(block, rows[has_them], wanted)
                misfits &= ~has_them
        width = len(self.names)
        faults = [
            Fault(row, MALFORMED, "a quote is not closed" if count < 0 else f"{count} fields under {width} headings")
            for row, count in zip(rows[misfits].tolist(), fields[misfits].tolist(), strict=True)
        ]
        yield Records(rows[:0], {}, faults, sum(last - first for first, last in spans.items()))
        places = {field: place for field in wanted if (place := find(field, self.names)) is not None}
        for count in np.flatnonzero(np.bincount(fields[fits])):
            group = rows[fits & (fields == count)]
            columns = self._read(block, group, int(count), sorted(set(places.values())) or [0])
            yield Records(group, {field: columns[str(place)].combine_chunks() for field, place in places.items()})

    def _read(self, block: Block, rows: np.ndarray, fields: int, places: list[int]) -> pa.Table:
        """Arrow takes every field apart, wanted or not, so wide rows are first cut down to those that are."""
        types = {str(place): pa.string() for place in places}
        if fields > 1.5 * len(places) and (self.zeek or b'"' not in block.data):
            text = pa.py_buffer(keep_fields(block.bytes_, block.bounds, rows, ord(self.delimiter), np.array(places)))
            names = [*types, "end"]
        else:
            text, names = block.join(rows), [str(place) for place in range(fields)]
        return pyarrow.csv.read_csv(
            pa.BufferReader(text),
            pyarrow.csv.ReadOptions(use_threads=False, block_size=len(text) + 1, column_names=names),
            pyarrow.csv.ParseOptions(delimiter=self.delimiter, quote_char=False if self.zeek else '"'),
            pyarrow.csv.ConvertOptions(
                check_utf8=False,
                column_types=types,
                include_columns=list(types),
                null_values=ABSENT[:2],
                strings_can_be_null=True,
            ),
        )
