"""Taking records out of what a shipper or an export has wrapped around them, one layer at a time."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from udfs.reading.containers.blocks import Block, long_lines, without_blank_lines
from udfs.reading.containers.messages import join_messages
from udfs.reading.containers.scanning import rows_with
from udfs.reading.rejects import Fault
from udfs.reading.syntax import syslog
from udfs.reading.syntax.delimited import Delimited
from udfs.reading.syntax.json_lines import JsonLines, faults_of
from udfs.reading.syntax.json_scanning import OBJECT, Spans, braced, elements, locate, texts
from udfs.reading.syntax.records import Field


class Contents(NamedTuple):
    """What one layer holds."""

    messages: pa.Array
    rows: np.ndarray
    """The line that each message is from."""
    faults: list[Fault]


@dataclass(frozen=True)
class Key:
    """JSON objects that hold a record, a string, or a list of those, under a dotted path."""

    name: str
    others: tuple[str, ...] = ()
    """Paths that are taken in an object that lacks the first."""

    def contents(self, block: Block, rows: np.ndarray, *, holds_json: bool) -> Contents:
        """If the records are JSON too, an object without the key may be one that was never wrapped, so it is kept."""
        kinds, spans = locate(block, rows, [self.name, *self.others])
        values = spans[self.name]
        for other in self.others:
            values = Spans(*np.where(values.found, values, spans[other]))
        if holds_json and (bare := (kinds == OBJECT) & ~values.found).any():
            values = Spans(*np.where(bare, (block.bounds[rows], block.bounds[rows + 1] - 1), values))
        origins, values = elements(block, values)
        return Contents(texts(block, values), rows[origins], faults_of(block, rows, kinds))

    def values(self, block: Block, name: str) -> pa.Array:
        return texts(block, locate(block, np.arange(len(block)), [name])[1][name])


@dataclass(frozen=True)
class Column:
    """Delimited text that holds a record in one column."""

    name: str
    syntax: Delimited

    def _read(self, block: Block, rows: np.ndarray, name: str) -> Contents:
        headers = [row for row, _ in self.syntax.headers(block, (self.name,))]
        parts = list(self.syntax.parse(block, np.setdiff1d(rows, headers), [(name,)]))
        values = pa.concat_arrays([part.columns.get((name,), pa.array([], pa.string())) for part in parts])
        found = np.concatenate([part.rows for part in parts])
        order = np.argsort(found, kind="stable")
        return Contents(values.take(order), found[order], [fault for part in parts for fault in part.faults])

    def contents(self, block: Block, rows: np.ndarray, *, holds_json: bool) -> Contents:
        return self._read(block, rows, self.name)

    def values(self, block: Block, name: str) -> pa.Array:
        """Return a value for each line, and null for those that hold no record."""
        values, rows, _ = self._read(block, np.arange(len(block)), name)
        places = np.full(len(block), -1)
        places[rows] = np.arange(len(rows))
        return values.take(pa.array(places, mask=places < 0))


@dataclass(frozen=True)
class Prefix:
    """Lines with a syslog header before any record, or with any text around a JSON object."""

    before_json: bool
    name = ""

    def contents(self, block: Block, rows: np.ndarray, *, holds_json: bool) -> Contents:
        """Lines with no JSON are other programs' messages, and are skipped."""
        if self.before_json:
            values = Spans(*(ends[rows] for ends in braced(block)))
            return Contents(texts(block, Spans(*(ends[values.found] for ends in values))), rows[values.found], [])
        lines = pc.ascii_rtrim(block.lines.take(rows).cast(pa.string()), "\r\n")
        # rsyslog writes a tab as #011.
        return Contents(
            pc.replace_substring(pc.replace_substring_regex(lines, syslog.HEADER, ""), "#011", "\t"), rows, []
        )

    def values(self, block: Block, name: str) -> pa.Array:
        return syslog.hosts(block.lines.cast(pa.string()))


Layer = Key | Column | Prefix


class Borrowed(NamedTuple):
    """A field that the user has named, and that stands in a layer of the envelope and not in the record."""

    field: Field
    layer: int
    name: str


@dataclass
class Unwrapped:
    records: Block
    rows: np.ndarray
    """For each line of `records`, the line of the input that it is from."""
    columns: dict[Field, pa.Array] = field(default_factory=dict)
    """The borrowed fields, for each line of `records`."""
    faults: list[tuple[Fault, str]] = field(default_factory=list)
    """Envelopes that cannot be opened, with their text. A fault's row is the input's."""
    skipped: int = 0


@dataclass(frozen=True)
class Envelope:
    """The layers around a record, from the outside in. A plain record has none."""

    layers: tuple[Layer, ...] = ()
    holds_json: bool = True
    borrowed: tuple[Borrowed, ...] = ()

    @property
    def path(self) -> str:
        return ".".join(layer.name for layer in self.layers if layer.name)

    def describe(self) -> str:
        steps = ["after a prefix"] * any(isinstance(layer, Prefix) for layer in self.layers)
        return ", ".join([f"in the field {self.path}"] * bool(self.path) + steps)

    def unwrap(self, block: Block, other_logs: tuple[bytes, ...] = ()) -> Unwrapped:
        """A line that holds one record, and names one of `other_logs` as a shipper names its file, is skipped."""
        result = Unwrapped(block, np.arange(len(block)))
        for number, layer in enumerate(self.layers if not block.damage else ()):
            outer, columns = result.records, result.columns
            columns |= {one.field: layer.values(outer, one.name) for one in self.borrowed if one.layer == number}
            rows, faults = long_lines(outer, without_blank_lines(outer, np.arange(len(outer))))
            messages, rows, broken = layer.contents(outer, rows, holds_json=self.holds_json)
            faults = [fault for fault in faults + broken if not JsonLines().is_filler(outer.text(fault.row))]
            if named := [row for name in other_logs for row in rows_with(outer.data, outer.bounds, name)]:
                kept = ~(np.isin(rows, named) & (np.bincount(rows, minlength=len(outer))[rows] == 1))
                messages, rows = messages.filter(pa.array(kept)), rows[kept]
            data, sources = join_messages(messages)
            rows = rows[sources]
            result.faults += [(one._replace(row=int(result.rows[one.row])), outer.text(one.row)) for one in faults]
            result.skipped += len(outer) - np.count_nonzero(np.bincount(rows)) - len(faults)
            result.records, result.rows = Block(data, block.name, block.first_line), result.rows[rows]
            result.columns = {name: column.take(rows) for name, column in columns.items()}
        return result


def is_syslog(head: Block) -> bool:
    return 2 * pc.sum(
        pc.match_substring_regex(head.lines[:50].cast(pa.string()), syslog.HEADER), min_count=0
    ).as_py() > min(len(head), 50)
