"""The building blocks of a format's declaration. Each computes one part of a flow from a record's fields."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from udfs.reading.fields import Columns, Field
from udfs.reading.times import LAST_TIME
from udfs.reading.values import as_mask, to_categories, trimmed

_PROTOCOLS = {"1": "icmp", "2": "igmp", "6": "tcp", "17": "udp", "47": "gre", "50": "esp", "58": "icmp6", "132": "sctp"}
_PROTOCOLS |= dict.fromkeys(["ipv6-icmp", "icmpv6"], "icmp6")


class Part(Protocol):
    """`formula` says how it comes from its fields, with {} for each."""

    @property
    def fields(self) -> tuple[Field, ...]: ...

    @property
    def formula(self) -> str: ...


@dataclass(frozen=True)
class _OneField:
    field: Field

    @property
    def fields(self) -> tuple[Field, ...]:
        return (self.field,)

    @property
    def formula(self) -> str:
        return "{}"


@dataclass(frozen=True)
class _TwoFields:
    first: Field
    second: Field

    @property
    def fields(self) -> tuple[Field, ...]:
        return self.first, self.second


class Time(_OneField):
    """The event time."""

    def read(self, columns: Columns) -> np.ndarray:
        return columns.times(self.field)


class End(_TwoFields):
    """The event time: a start, plus a duration in seconds that may be missing."""

    formula = "{} + {}"

    def read(self, columns: Columns) -> np.ndarray:
        start, seconds = columns.times(self.first), columns.numbers(self.second)
        usable = (seconds > 0) & (seconds < (LAST_TIME - start) / 1e6 - 1)
        return start + np.rint(np.where(usable, seconds, 0) * 1e6).astype(np.int64)


class Category(_OneField):
    """A categorical attribute."""

    def read(self, columns: Columns) -> pa.StringArray:
        return to_categories(columns.raw(self.field))


class ProtocolName(Category):
    """An IP protocol, by one name whether the record has its number or its name."""

    def read(self, columns: Columns) -> pa.StringArray:
        encoded = super().read(columns).dictionary_encode()
        names = [_PROTOCOLS.get(name.lower(), name.lower()) for name in encoded.dictionary.to_pylist()]
        return pa.array(names, pa.string()).take(encoded.indices)


@dataclass(frozen=True)
class Number(_OneField):
    """A continuous attribute."""

    unit: str = ""
    """The unit after scaling: "s", "bytes" or "packets"; empty if it is not known."""
    scale: float = 1.0
    absent_is_zero: bool = False

    @property
    def formula(self) -> str:
        return "{}" if self.scale == 1 else f"{{}} × {self.scale:g}"

    def read(self, columns: Columns) -> np.ndarray:
        numbers = columns.numbers(self.field)
        numbers = np.where(np.isnan(numbers), 0, numbers) if self.absent_is_zero else numbers
        return numbers if self.scale == 1 else numbers * self.scale


class Elapsed(_TwoFields):
    """The seconds from one time to another."""

    formula, unit = "{1} − {0}", "s"

    def read(self, columns: Columns) -> np.ndarray:
        start, end = columns.times(self.first, mark_bad=False), columns.times(self.second, mark_bad=False)
        return np.where((start < 0) | (end < 0), np.nan, (end - start) / 1e6)


@dataclass(frozen=True)
class Sum(_TwoFields):
    """One number plus another, or minus it."""

    unit: str
    sign: int = 1

    @property
    def formula(self) -> str:
        return "{} + {}" if self.sign > 0 else "{} − {}"

    def read(self, columns: Columns) -> np.ndarray:
        with np.errstate(invalid="ignore", over="ignore"):
            return columns.numbers(self.first) + self.sign * columns.numbers(self.second)


Measure = Number | Elapsed | Sum


@dataclass(frozen=True)
class Skip:
    """Records that are no flow: those whose field matches the pattern or, with `unless`, does not.

    A record that lacks the field has the empty text there.
    """

    field: Field
    pattern: str
    unless: bool = False

    def marks(self, columns: Columns) -> np.ndarray:
        encoded = columns.raw(self.field).cast(pa.string()).fill_null("").dictionary_encode()
        matches = pc.match_substring_regex(
            trimmed(encoded.dictionary).fill_null(""), f"^({self.pattern})$", ignore_case=True
        )
        return as_mask(matches)[encoded.indices.to_numpy()] != self.unless
