"""The ways in which a log's lines hold their fields: by key, by position, or in a sentence."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from udfs.reading.containers.blocks import Block
from udfs.reading.syntax.key_values import values_of
from udfs.reading.syntax.records import ABSENT

_KEY = re.compile(r'([A-Za-z_][\w.-]{0,99})=(?:"(?:[^"\\]|\\.)*"|[^\s,]*)', re.ASCII)
_SAMPLED_LINES = 200


def _or_null(texts: pa.Array) -> pa.Array:
    return pc.if_else(pc.is_in(texts, pa.array(ABSENT[:2])), None, texts)


@dataclass(frozen=True)
class Lines:
    """Some lines of a block, each of which holds the pattern `mark`."""

    block: Block
    rows: np.ndarray
    mark: str

    def _between(self, starts: np.ndarray, ends: np.ndarray) -> pa.Array:
        cuts = np.column_stack([starts, ends]).ravel()
        buffers = [None, pa.py_buffer(cuts), pa.py_buffer(self.block.data)]
        pieces = pa.Array.from_buffers(pa.large_string(), len(cuts) - 1, buffers)
        return pieces.take(np.arange(0, len(cuts), 2)).cast(pa.string())

    @cached_property
    def _marks(self) -> np.ndarray:
        lines = self._between(self.block.bounds[self.rows], self.block.bounds[self.rows + 1])
        return self.block.bounds[self.rows] + pc.find_substring_regex(lines, self.mark).to_numpy()

    @cached_property
    def prefixes(self) -> pa.Array:
        """What stands before the mark."""
        return self._between(self.block.bounds[self.rows], self._marks)

    @cached_property
    def records(self) -> pa.Array:
        """The rest of each line, from the mark on."""
        return pc.ascii_rtrim(self._between(self._marks, self.block.bounds[self.rows + 1]), "\r\n ")


def _out_of_cells(lines: Lines) -> Block:
    """Return the block without the quotes that CSV has added, if the lines have them."""
    block = lines.block
    if not (block.bytes_[block.bounds[lines.rows]] == ord('"')).all():
        return block
    data = block.data.replace(b"\r\n", b"\n").replace(b'"\n', b"\n").replace(b'","', b" ").replace(b'";"', b" ")
    return Block(data.replace(b'""', b'"'), block.name)


@dataclass(frozen=True)
class KeyValues:
    """Pairs of key=value, anywhere in the line. Each may be a quoted cell of CSV."""

    optional: tuple[str, ...] = ()
    """Keys that the log has, though its first lines may not."""

    def names(self, lines: Lines) -> list[str]:
        text = "\n".join(map(_out_of_cells(lines).text, lines.rows[:_SAMPLED_LINES]))
        return [*_KEY.findall(text), *self.optional]

    def read(self, lines: Lines, names: Sequence[str]) -> dict[str, pa.Array]:
        return values_of(_out_of_cells(lines), lines.rows, names)


@dataclass(frozen=True)
class Positions:
    """Columns with no header, from the mark on. A line may have more of them, or fewer."""

    delimiter: str
    columns: tuple[str, ...]
    """A column that is not read has an empty name."""
    only_if: tuple[str, str] | None = None
    """A column, and its value in the lines that have this layout."""

    def names(self, lines: Lines) -> list[str]:
        return list(filter(None, self.columns))

    def read(self, lines: Lines, names: Sequence[str]) -> dict[str, pa.Array]:
        records = lines.records
        # Only a text that holds the delimiter is quoted, such as a country's name. It is read as missing.
        if (quoted := pc.match_substring(records, '"')).true_count:
            emptied = pc.replace_substring_regex(records.filter(quoted), '"[^"]*"', "")
            records = pc.replace_with_mask(records, quoted, emptied)
        cells = pc.split_pattern(records, self.delimiter, max_splits=len(self.columns))
        starts, ends = cells.offsets.to_numpy()[:-1], cells.offsets.to_numpy()[1:]

        def column(name: str, ends: np.ndarray) -> pa.Array:
            places = starts + self.columns.index(name)
            return _or_null(cells.values.take(pa.array(places, mask=places >= ends)))

        if self.only_if:
            applies = pc.equal(column(self.only_if[0], ends), self.only_if[1]).fill_null(False)
            ends = np.where(applies.to_numpy(zero_copy_only=False), ends, starts)
        return {name: column(name, ends) for name in names if name in self.columns}


@dataclass(frozen=True)
class Sentence:
    """A pattern whose named groups are fields. It is searched for from the mark on."""

    pattern: str

    def names(self, lines: Lines) -> list[str]:
        return list(re.compile(self.pattern).groupindex)

    def read(self, lines: Lines, names: Sequence[str]) -> dict[str, pa.Array]:
        found = pc.extract_regex(lines.records, self.pattern)
        groups = zip((field.name for field in found.type), found.flatten(), strict=True)
        return {name: _or_null(values) for name, values in groups if name in names}


Layout = KeyValues | Positions | Sentence
