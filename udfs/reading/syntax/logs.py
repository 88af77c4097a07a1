"""A firewall's log: records with no header, after any prefix, among other programs' lines."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from udfs.reading.containers.blocks import Block
from udfs.reading.rejects import MALFORMED, Fault
from udfs.reading.syntax import syslog
from udfs.reading.syntax.carried import Carried, Lookback, joined
from udfs.reading.syntax.layouts import Layout, Lines
from udfs.reading.syntax.records import Field, Records, find

LABEL = "label"
"""The field that holds what stands between the syslog host and the record."""
_OF_PREFIX: dict[str, Callable[[pa.Array], pa.Array]] = {
    syslog.TIME: syslog.times,
    syslog.HOST: syslog.hosts,
    LABEL: syslog.labels,
}


@dataclass(frozen=True)
class Log:
    """The syntax. A field has the value of the first of its names that has one."""

    mark: str
    """A pattern for the start of a record. Lines without it are skipped."""
    layouts: tuple[Layout, ...]
    """A name has its value from the first of these that gives one."""
    needs: tuple[str, ...]
    """A record that lacks one of these is cut off or damaged."""
    unset: dict[str, str] = field(default_factory=dict)
    """By name, a pattern for what the log writes where it has no value."""
    joined: tuple[str, ...] = ()
    """Fields that are several others with blanks between, and are named so."""
    carried: Carried | None = None
    lookback: Lookback = field(default_factory=Lookback, compare=False, repr=False)
    """On the lines above the block that is read."""
    names: tuple[str, ...] = ()
    lacks_year: bool = False
    notes: tuple[str, ...] = ()
    """These three are known once the input's first lines are."""

    def lines_in(self, block: Block, rows: np.ndarray) -> Lines:
        if not block.data.isascii():  # A log that was copied from a web page has no-break spaces.
            block = Block(block.data.replace("\u00a0".encode(), b" "), block.name)
        is_marked = pc.match_substring_regex(block.lines, self.mark).to_numpy(zero_copy_only=False)
        return Lines(block, rows[is_marked[rows]], self.mark)

    def as_in(self, lines: Lines) -> "Log":
        """Return the syntax of an input that begins with these records."""
        names = [name for layout in self.layouts for name in layout.names(lines)]
        names += [*self.joined, *([self.carried.name] if self.carried else ()), LABEL, syslog.HOST]
        undated = syslog.times(lines.prefixes).null_count
        names += [syslog.TIME] * (undated < len(lines.rows))
        lacks_year = syslog.times(lines.prefixes, guess_year=False).null_count > undated
        return replace(self, names=tuple(dict.fromkeys(names)), lacks_year=lacks_year)

    def lacks(self, field: Field) -> bool:
        return False

    def is_filler(self, text: str) -> bool:
        return False

    def is_title(self, text: str) -> bool:
        return False

    def headers(self, block: Block, time: Field) -> Iterator[tuple[int, "Log"]]:
        return iter(())

    def _columns(self, lines: Lines, wanted: list[str]) -> dict[str, pa.Array]:
        names = list(dict.fromkeys(wanted))
        columns = dict.fromkeys(names, pa.nulls(len(lines.rows), pa.string()))
        for layout in self.layouts:
            for name, values in layout.read(lines, names).items():
                columns[name] = _first_value(columns[name], values)
        for name in self.unset.keys() & columns.keys():
            is_unset = pc.match_substring_regex(columns[name], f"^(?:{self.unset[name]})$")
            columns[name] = pc.if_else(is_unset, None, columns[name])
        return columns | {name: read(lines.prefixes) for name, read in _OF_PREFIX.items() if name in columns}

    def _field(self, lines: Lines, columns: dict[str, pa.Array], names: list[str]) -> pa.Array:
        values = pa.nulls(len(lines.rows), pa.string())
        for name in names:
            if name in self.joined and values.null_count:
                parts = self._columns(lines, name.split())
                values = _first_value(values, joined([parts[part] for part in name.split()]))
            else:
                values = _first_value(values, columns[name])
        return values

    def _spelling(self, name: str) -> str:
        return name if (at := find((name,), self.names)) is None else self.names[at]

    def parse(self, block: Block, rows: np.ndarray, wanted: list[Field]) -> Iterator[Records]:
        lines = self.lines_in(block, rows)
        yield Records(rows[:0], {}, skipped_lines=len(rows) - len(lines.rows))
        if not len(lines.rows):
            return
        spellings = {field: list(map(self._spelling, field)) for field in wanted if field}
        to_carry = (*self.carried.key, self.carried.source) if self.carried else ()
        columns = self._columns(lines, [*self.needs, *to_carry, *chain(*spellings.values())])
        lookback = None
        if self.carried:
            columns[self.carried.name], lookback = self.carried.read(columns, self.lookback)
        fields = {field: self._field(lines, columns, names) for field, names in spellings.items()}
        is_whole, faults = np.ones(len(lines.rows), bool), list[Fault]()
        for name in self.needs:
            lacking = is_whole & columns[name].is_null().to_numpy(zero_copy_only=False)
            faults += [Fault(row, MALFORMED, f"the record has no {name}") for row in lines.rows[lacking].tolist()]
            is_whole &= ~lacking
        if faults:
            fields = {field: values.filter(pa.array(is_whole)) for field, values in fields.items()}
        yield Records(lines.rows[is_whole], fields, faults, lookback=lookback)


def _first_value(first: pa.Array, second: pa.Array) -> pa.Array:
    if not first.null_count or second.null_count == len(second):
        return first
    return second if first.null_count == len(first) else pc.coalesce(first, second)
