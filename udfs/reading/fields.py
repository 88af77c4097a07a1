"""Fields of a record: finding them by name, and reading their values."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pyarrow as pa

from udfs.reading.batch import BAD_TIME, MALFORMED, Fault, Records
from udfs.reading.conventions import Conventions
from udfs.reading.times import NO_TIME, to_times
from udfs.reading.values import to_numbers

Field = tuple[str, ...]
"""The names under which one field appears, in different versions of a tool."""


@lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """Return a name without what people change in a header: case, blanks and separators.

    >>> fold(" Dst Port") == fold("dst_port")
    True
    """
    return re.sub(r"[\s_.\-\"'\ufeff]", "", name).casefold()


def find(field: Field, names: Sequence[str]) -> int | None:
    """Return where the field stands among the names. An exact spelling wins over a folded one."""
    for name in field:
        if name in names:
            return names.index(name)
    folded = [fold(name) for name in names]
    return next((folded.index(fold(name)) for name in field if fold(name) in folded), None)


class Columns:
    """Typed access to records. A value that cannot be read is noted as a fault of its record."""

    def __init__(self, records: Records, conventions: Conventions, first_line: int) -> None:
        self._records, self._conventions, self._first_line = records, conventions, first_line
        self._times: dict[Field, np.ndarray] = {}
        self._numbers: dict[Field, np.ndarray] = {}
        self.faults: dict[int, Fault] = {}
        """By the record's position among the records."""

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def rows(self) -> np.ndarray:
        return self._records.rows

    @property
    def lines(self) -> np.ndarray:
        return self.rows + self._first_line

    def without(self, dropped: np.ndarray) -> "Columns":
        columns = {field: column.filter(pa.array(~dropped)) for field, column in self._records.columns.items()}
        return Columns(Records(self.rows[~dropped], columns), self._conventions, self._first_line)

    def raw(self, field: Field) -> pa.Array:
        column = self._records.columns.get(field)
        return pa.nulls(len(self), pa.string()) if column is None else column

    def mark_bad(self, field: Field, bad: np.ndarray, reason: str, expected: str) -> None:
        """Note that the field's value is not what was expected, in the records that `bad` marks."""
        positions = np.flatnonzero(bad)
        if len(positions):
            values = self.raw(field).take(positions).cast(pa.string()).to_pylist()
            for at, value in zip(positions.tolist(), values, strict=True):
                detail = f"{field[0]} is {value[:40]!r}, not {expected}" if value else f"{field[0]} is missing"
                self.faults.setdefault(at, Fault(int(self.rows[at]), reason, detail))

    def numbers(self, field: Field) -> np.ndarray:
        if field not in self._numbers:
            self._numbers[field], bad = to_numbers(self.raw(field), decimal_comma=self._conventions.decimal_comma)
            self.mark_bad(field, bad, MALFORMED, "a number")
        return self._numbers[field]

    def times(self, field: Field, *, mark_bad: bool = True) -> np.ndarray:
        if field not in self._times:
            self._times[field] = to_times(self.raw(field), self._conventions, self.lines)
        if mark_bad:
            self.mark_bad(field, self._times[field] == NO_TIME, BAD_TIME, "a time from 1970 to 2199")
        return self._times[field]
