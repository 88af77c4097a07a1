"""Delimited text with a header: CSV and its relatives."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.csv

from udfs.compiled import kernel
from udfs.reading.batch import MALFORMED, Fault, Records
from udfs.reading.blocks import Block
from udfs.reading.fields import Field, find
from udfs.reading.values import ABSENT

_QUOTE, _CR, _LF, _SPACE = b'"\r\n '
_UNCLOSED = -1


@kernel
def _count_fields(data: np.ndarray, bounds: np.ndarray, delimiter: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each line's fields, as Arrow's parser will count them, and how many of the last ones are empty."""
    fields, empty = np.empty(len(bounds) - 1, np.int64), np.zeros(len(bounds) - 1, np.int64)
    for row in range(len(fields)):
        line = data[bounds[row] : bounds[row + 1] - 1]
        while len(line) and line[-1] == _CR:
            line = line[:-1]
        count, special = np.int32(1), np.int32(0)
        for i in range(len(line)):
            count += np.int32(line[i] == delimiter)
            special += np.int32((line[i] == _QUOTE) | (line[i] == _CR))
        if special:
            count, quoted, may_open = np.int32(1), False, True
            for byte in line:
                if quoted:
                    quoted, may_open = byte != _QUOTE, True
                elif byte == _CR:
                    quoted = True
                    break
                else:
                    quoted, may_open = may_open and byte == _QUOTE, byte == delimiter
                    count += np.int32(byte == delimiter)
            if quoted:
                count = np.int32(_UNCLOSED)
        fields[row] = count if len(line) else 0
        for i in range(len(line) - 1, -1, -1):
            if line[i] == delimiter:
                empty[row] += 1
            elif line[i] != _SPACE:
                break
    return fields, empty


def split_header(line: str, delimiter: str) -> tuple[str, ...]:
    """Return the names in a header line.

    >>> split_header('time, "Dst Port",,', ",")
    ('time', 'Dst Port')
    """
    try:
        cells = next(csv.reader([line.strip("\r\n")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return ()
    names = [cell.strip(" \t\ufeff") for cell in cells]
    while names and not names[-1]:
        names.pop()
    return tuple(names)


@dataclass(frozen=True)
class Delimited:
    """The syntax of a stretch of lines under one header."""

    delimiter: str
    names: tuple[str, ...]
    fixed: bool = False
    """Whether the columns cannot change. Records of a topic stand alone, so a header there cannot govern later ones."""

    def lacks(self, field: Field) -> bool:
        return find(field, self.names) is None

    def is_filler(self, text: str) -> bool:
        """Tell whether a line that is no flow is a comment or a blank row, and so no reject."""
        content = text.strip(f' \t"\ufeff{self.delimiter}')
        return not content or content.startswith("#")

    def headers(self, block: Block, time: Field) -> Iterator[tuple[int, "Delimited"]]:
        """Yield the rows of the block that are headers, each with the syntax of the lines below it."""
        column = find(time, self.names)
        needle, at = self.names[column or 0].encode(), 0
        while (at := block.data.find(needle, at)) >= 0:
            row = int(np.searchsorted(block.bounds, at, "right")) - 1
            at = int(block.bounds[row + 1])
            names = split_header(block.line(row).decode(), self.delimiter)
            is_header = needle.decode() in names and not any(name.replace(".", "", 1).isdigit() for name in names)
            if is_header and (names == self.names or not self.fixed):
                yield row, replace(self, names=names)

    def parse(self, block: Block, rows: np.ndarray, wanted: list[Field]) -> Iterator[Records]:
        """Take these rows apart. Rows with empty fields past the header's are parsed in groups of their own."""
        fields, empty = (count[rows] for count in _count_fields(block.bytes_, block.bounds, ord(self.delimiter)))
        width = len(self.names)
        fits = (fields >= width) & (fields - empty <= width)
        faults = [
            Fault(row, MALFORMED, "a quote is not closed" if count < 0 else f"{count} fields under {width} headings")
            for row, count in zip(rows[~fits].tolist(), fields[~fits].tolist(), strict=True)
        ]
        yield Records(rows[:0], {}, faults)
        places = {field: place for field in wanted if (place := find(field, self.names)) is not None}
        for count in np.flatnonzero(np.bincount(fields[fits])):
            group = rows[fits & (fields == count)]
            table = self._read(block.join(group), int(count), sorted(set(places.values())))
            yield Records(group, {field: table[str(place)].combine_chunks() for field, place in places.items()})

    def _read(self, text: pa.Buffer, fields: int, places: list[int]) -> pa.Table:
        names = [str(place) for place in range(fields)]
        types = {str(place): pa.string() for place in places or [0]}
        return pyarrow.csv.read_csv(
            pa.BufferReader(text),
            pyarrow.csv.ReadOptions(use_threads=False, block_size=len(text) + 1, column_names=names),
            pyarrow.csv.ParseOptions(delimiter=self.delimiter),
            pyarrow.csv.ConvertOptions(
                check_utf8=False,
                column_types=types,
                include_columns=list(types),
                null_values=ABSENT[:2],
                strings_can_be_null=True,
            ),
        )
