"""Reading the fields of records as numbers and times."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from udfs.reading.columns.conventions import Conventions
from udfs.reading.columns.local_times import by_order, may_repeat
from udfs.reading.columns.times import LAST_TIME, NO_TIME, is_zero, to_times
from udfs.reading.columns.values import either, to_numbers, to_seconds, trimmed
from udfs.reading.rejects import BAD_TIME, MALFORMED, Fault
from udfs.reading.syntax.records import Field, Records


@dataclass(frozen=True)
class TwoFields:
    """The base of a rule or a measure that reads two fields."""

    first: Field
    second: Field

    @property
    def fields(self) -> tuple[Field, ...]:
        return self.first, self.second


class Columns:
    """Typed access to records. A value that cannot be read is noted as a fault of its record."""

    def __init__(self, records: Records, conventions: Conventions, first_line: int) -> None:
        self._raw, self.rows = records.columns, records.rows
        self.conventions, self._first_line = conventions, first_line
        self._passes: dict[Field, tuple[np.ndarray, np.ndarray]] = {}
        self._numbers: dict[tuple[Field, float], np.ndarray] = {}
        self._distinct: dict[Field, tuple[pa.Array, np.ndarray]] = {}
        self.faults: dict[int, Fault] = {}
        """By the record's position among the records."""
        self.turned: np.ndarray | None = None
        """The two-way records that name the responder first. Their addresses are still as written."""
        self.original: Columns | None = None
        """The records as they were parsed, if some have since been skipped or amended."""

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def lines(self) -> np.ndarray:
        return self.rows + self._first_line

    def without(self, dropped: np.ndarray) -> "Columns":
        columns = {field: column.filter(pa.array(~dropped)) for field, column in self._raw.items()}
        return Columns(Records(self.rows[~dropped], columns), self.conventions, self._first_line)

    def replaced(self, values: dict[Field, pa.Array | str | None], where: np.ndarray) -> "Columns":
        """Return the records, with other values for these fields in those that are marked."""
        if not where.any():
            return self
        columns = dict(self._raw)
        for field, value in values.items():
            new = value if isinstance(value, pa.Array) else pa.scalar(value, pa.string())
            columns[field] = either(where, new, self.raw(field))
        return Columns(Records(self.rows, columns), self.conventions, self._first_line)

    def has(self, field: Field) -> bool:
        """Tell whether any of the records has a value for the field."""
        column = self._raw.get(field)
        return column is not None and column.null_count < len(column)

    def raw(self, field: Field) -> pa.Array:
        column = self._raw.get(field)
        return pa.nulls(len(self), pa.string()) if column is None else column

    def distinct(self, field: Field) -> tuple[pa.Array, np.ndarray]:
        """Return the field's different texts, with an empty one for no value, and which of them each record has."""
        if field not in self._distinct:
            encoded = self.raw(field).cast(pa.string()).dictionary_encode(null_encoding="encode")
            self._distinct[field] = trimmed(encoded.dictionary).fill_null(""), encoded.indices.to_numpy()
        return self._distinct[field]

    def mark_bad(self, field: Field, bad: np.ndarray, reason: str, expected: str) -> None:
        """Note that the field's value is not what was expected, in the records that `bad` marks.

        A record keeps its first fault, but a bad time goes before any other.
        """
        positions = np.flatnonzero(bad)
        if len(positions):
            values = self.raw(field).take(positions).cast(pa.string()).to_pylist()
            for at, value in zip(positions.tolist(), values, strict=True):
                detail = f"{field[0]} is {value[:40]!r}, not {expected}" if value else f"{field[0]} is missing"
                if at not in self.faults or reason == BAD_TIME:
                    self.faults[at] = Fault(int(self.rows[at]), reason, detail)

    def numbers(self, field: Field, scale: float = 1.0) -> np.ndarray:
        """Return the numbers times `scale`. A duration that is spelled out is in seconds, whatever the scale."""
        if (field, scale) not in self._numbers:
            numbers, bad = to_numbers(self.raw(field), decimal_comma=self.conventions.decimal_comma)
            with np.errstate(over="ignore"):
                numbers = numbers if scale == 1 else numbers * scale
            if bad.any():
                numbers = np.where(bad, to_seconds(self.raw(field).cast(pa.string())), numbers)
                self.mark_bad(field, bad & np.isnan(numbers), MALFORMED, "a number")
            self._numbers[field, scale] = numbers
        return self._numbers[field, scale]

    def _both_passes(self, field: Field) -> tuple[np.ndarray, np.ndarray]:
        """Return the times as written. They have two readings only in the hour that the clocks repeat."""
        if field not in self._passes:
            first = second = to_times(self.raw(field), self.conventions, self.lines)
            if self.conventions.has_summer_time and may_repeat(first[first != NO_TIME], self.conventions.zone):
                second = to_times(self.raw(field), replace(self.conventions, second_pass=True), self.lines)
            self._passes[field] = first, second
        return self._passes[field]

    def is_unset(self, field: Field) -> np.ndarray:
        """Mark the records whose sensor has written the start of 1970 for want of a time."""
        first, _ = self._both_passes(field)
        if not self.conventions.zero_is_unset or first.min(initial=LAST_TIME) > 86_400 * 10**6:
            return np.zeros(len(first), bool)
        return is_zero(first)

    def times(self, field: Field, not_after: np.ndarray | None = None) -> np.ndarray:
        """Return microseconds since the epoch, or NO_TIME. For a flow's start, `not_after` is its end."""
        times, second = self._both_passes(field)
        if second is not times and not_after is not None:
            times = np.where(second <= not_after, second, times)
        elif second is not times:
            times = by_order(times, second, self.lines, self.conventions.near, self.conventions.zone)
        return np.where(unset, NO_TIME, times) if (unset := self.is_unset(field)).any() else times

    def mark_bad_times(self, field: Field, bad: np.ndarray) -> None:
        if bad.any():
            form = f" in the form {self.conventions.time_format}" * bool(self.conventions.time_format)
            self.mark_bad(field, bad, BAD_TIME, f"a time from 1970 to 2199{form}")
            self.mark_bad(field, bad & self.is_unset(field), BAD_TIME, "a real time: the sensor has not set it")
