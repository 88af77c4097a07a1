"""The building blocks of a format's declaration. Each computes one part of a flow from a record's fields."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from udfs.reading.columns.fields import Columns, TwoFields
from udfs.reading.columns.rules import Rule
from udfs.reading.columns.times import LAST_TIME, NO_TIME
from udfs.reading.columns.values import as_mask, to_categories, trimmed
from udfs.reading.syntax.records import Field

_PROTOCOLS = {"1": "icmp", "2": "igmp", "6": "tcp", "17": "udp", "47": "gre", "50": "esp", "58": "icmp6", "132": "sctp"}
_PROTOCOLS |= dict.fromkeys(["ipv6-icmp", "icmpv6"], "icmp6") | {"t": "tcp", "u": "udp"}
_UNKNOWN_PROTOCOL = "65535"
_SINCE_1970 = 1e9
"""Seconds. A duration this long, from an unset start, is the flow's end."""


class _Part:
    @property
    def optional_fields(self) -> tuple[Field, ...]:
        return ()


@dataclass(frozen=True)
class _OneField(_Part):
    field: Field

    @property
    def fields(self) -> tuple[Field, ...]:
        return (self.field,)

    @property
    def formula(self) -> str:
        return "{}"


def _times(scale: float) -> str:
    return "" if scale == 1 else f" × {scale:g}"


class Time(_OneField):
    """The event time."""

    def read(self, columns: Columns) -> np.ndarray:
        return columns.times(self.field)


@dataclass(frozen=True)
class End(TwoFields, _Part):
    """The event time: a start, plus a duration that may be missing."""

    scale: float = 1.0
    """The seconds in a unit of duration."""

    @property
    def formula(self) -> str:
        return "{} + {}" + _times(self.scale)

    def read(self, columns: Columns) -> np.ndarray:
        start, seconds = columns.times(self.first), columns.numbers(self.second, self.scale)
        start = np.where(columns.is_unset(self.first) & (seconds > _SINCE_1970) & (seconds < LAST_TIME / 2e6), 0, start)
        usable = (start != NO_TIME) & (seconds > 0) & (seconds < (LAST_TIME - start) / 1e6 - 1)
        return start + np.rint(np.where(usable, seconds, 0) * 1e6).astype(np.int64)


class Category(_OneField):
    """A categorical attribute."""

    def read(self, columns: Columns) -> pa.StringArray:
        return to_categories(columns.raw(self.field))


@dataclass(frozen=True)
class ProtocolName(Category):
    """An IP protocol, by one name whether the record has its number or its name."""

    number: Field = ()
    """A more exact field, which is taken where a record has it."""

    @property
    def optional_fields(self) -> tuple[Field, ...]:
        return (self.number,) if self.number else ()

    def read(self, columns: Columns) -> pa.StringArray:
        written = super().read(columns)
        if columns.has(self.number):
            numbers = to_categories(columns.raw(self.number))
            written = pc.if_else(pc.is_in(numbers, pa.array(["", _UNKNOWN_PROTOCOL])), written, numbers)
        encoded = written.dictionary_encode()
        names = [_PROTOCOLS.get(name.lower(), name.lower()) for name in encoded.dictionary.to_pylist()]
        return pa.array(names, pa.string()).take(encoded.indices)


@dataclass(frozen=True)
class Port(Category):
    """A port, in a field that holds an identifier for some protocols."""

    not_a_port: Rule

    @property
    def optional_fields(self) -> tuple[Field, ...]:
        return self.not_a_port.fields

    def read(self, columns: Columns) -> pa.StringArray:
        return pc.if_else(pa.array(self.not_a_port.marks(columns)), "", super().read(columns))


@dataclass(frozen=True)
class Number(_OneField):
    """A continuous attribute."""

    unit: str = ""
    """The unit after scaling: "s", "bytes" or "packets"; empty if it is not known."""
    scale: float = 1.0
    absent_is_zero: bool = False
    since: Field = ()
    """For a duration, the flow's start. If that is unset, the duration means nothing."""
    unknown_if: Rule | None = None
    """Marks the records in which an absent number is unknown, in spite of `absent_is_zero`."""

    @property
    def optional_fields(self) -> tuple[Field, ...]:
        return (self.since,) * bool(self.since) + (self.unknown_if.fields if self.unknown_if else ())

    @property
    def formula(self) -> str:
        return "{}" + _times(self.scale)

    def read(self, columns: Columns) -> np.ndarray:
        numbers = columns.numbers(self.field, self.scale)
        if self.absent_is_zero and (absent := np.isnan(numbers)).any():
            numbers = np.where(absent & ~self.unknown_if.marks(columns) if self.unknown_if else absent, 0, numbers)
        return np.where(columns.is_unset(self.since), np.nan, numbers) if columns.has(self.since) else numbers


class Elapsed(TwoFields, _Part):
    """The seconds from one time to another."""

    formula, unit = "{1} − {0}", "s"

    def read(self, columns: Columns) -> np.ndarray:
        end = columns.times(self.second)
        start = columns.times(self.first, not_after=end)
        return np.where((start < 0) | (end < 0), np.nan, (end - start) / 1e6)


@dataclass(frozen=True)
class Either:
    """An event time or a duration, from the fields of `better` where a record has them."""

    better: Time | Elapsed
    otherwise: Time | End | Elapsed | Number
    unit = "s"

    @property
    def fields(self) -> tuple[Field, ...]:
        return self.otherwise.fields

    @property
    def optional_fields(self) -> tuple[Field, ...]:
        return *self.better.fields, *self.otherwise.optional_fields

    @property
    def formula(self) -> str:
        return self.otherwise.formula

    def read(self, columns: Columns) -> np.ndarray:
        if not all(map(columns.has, self.better.fields)):
            return self.otherwise.read(columns)
        is_set = np.all([columns.times(field) > 0 for field in self.better.fields], axis=0)
        better = self.better.read(columns)
        return better if is_set.all() else np.where(is_set, better, self.otherwise.read(columns))


@dataclass(frozen=True)
class Sum(TwoFields, _Part):
    """One number plus another, or minus it."""

    unit: str
    sign: int = 1

    @property
    def formula(self) -> str:
        return "{} + {}" if self.sign > 0 else "{} − {}"

    def read(self, columns: Columns) -> np.ndarray:
        with np.errstate(invalid="ignore", over="ignore"):
            return columns.numbers(self.first) + self.sign * columns.numbers(self.second)


Measure = Number | Elapsed | Sum | Either
EventTime = Time | End | Either
Part = EventTime | Category | Measure
"""Its `formula` says how it comes from its `fields`, with {} for each. A header may lack its `optional_fields`."""


def _matches(values: pa.Array, pattern: str) -> np.ndarray:
    return as_mask(pc.match_substring_regex(values, f"^({pattern})$", ignore_case=True))


@cache
def _matches_empty(pattern: str) -> bool:
    return bool(_matches(pa.array([""]), pattern)[0])


@dataclass(frozen=True)
class Skip(Rule):
    """The records whose field matches the pattern or, with `unless`, does not. Most often they are no flows.

    A record that lacks the field has the empty text there.
    """

    field: Field
    pattern: str
    unless: bool = False
    only_if: Rule | None = None

    @property
    def fields(self) -> tuple[Field, ...]:
        return self.field, *(self.only_if.fields if self.only_if else ())

    def marks(self, columns: Columns) -> np.ndarray:
        if not columns.has(self.field):
            matches = np.full(len(columns), _matches_empty(self.pattern))
        elif self.pattern:
            values, places = columns.distinct(self.field)
            matches = _matches(values, self.pattern)[places]
        else:
            matches = as_mask(trimmed(columns.raw(self.field).cast(pa.string())).is_null())
        marked = matches != self.unless
        return marked & self.only_if.marks(columns) if self.only_if and marked.any() else marked


def has(*names: str) -> Rule:
    """The records that have a value under one of these names."""
    return Skip(names, "", unless=True)
