"""The words in which a format is declared: which fields of a record give each part of a flow."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyarrow as pa

from udfs.reading.batch import BAD_TIME, MALFORMED, Fault, Records
from udfs.reading.times import NO_TIME, TimeStyle, to_times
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

    def __init__(self, records: Records, style: TimeStyle) -> None:
        self._records, self._style = records, style
        self.faults: dict[int, Fault] = {}
        """By the record's position among the records."""

    def __len__(self) -> int:
        return len(self._records.rows)

    def raw(self, field: Field) -> pa.Array:
        column = self._records.columns.get(field)
        return pa.nulls(len(self), pa.string()) if column is None else column

    def blame(self, field: Field, bad: np.ndarray, reason: str, expected: str) -> None:
        """Note that the field's value is not what was expected, in the records that `bad` marks."""
        positions = np.flatnonzero(bad)
        if len(positions):
            values = self.raw(field).take(positions).cast(pa.string()).to_pylist()
            for at, value in zip(positions.tolist(), values, strict=True):
                detail = f"{field[0]} is {value[:40]!r}, not {expected}" if value else f"{field[0]} is missing"
                self.faults.setdefault(at, Fault(int(self._records.rows[at]), reason, detail))

    def numbers(self, field: Field) -> np.ndarray:
        numbers, bad = to_numbers(self.raw(field))
        self.blame(field, bad, MALFORMED, "a number")
        return numbers

    def times(self, field: Field) -> np.ndarray:
        times = to_times(self.raw(field), self._style)
        self.blame(field, times == NO_TIME, BAD_TIME, "a time from 1970 to 2199")
        return times


@dataclass(frozen=True)
class Time:
    """The event time, from one field."""

    field: Field

    @property
    def fields(self) -> tuple[Field, ...]:
        return (self.field,)

    def read(self, columns: Columns) -> np.ndarray:
        return columns.times(self.field)


@dataclass(frozen=True)
class Number:
    """A continuous attribute, from one field."""

    field: Field
    unit: str = ""
    """The unit after scaling: "s", "bytes" or "packets"; empty if it is not known."""
    scale: float = 1.0

    @property
    def fields(self) -> tuple[Field, ...]:
        return (self.field,)

    def read(self, columns: Columns) -> np.ndarray:
        numbers = columns.numbers(self.field)
        return numbers if self.scale == 1 else numbers * self.scale
