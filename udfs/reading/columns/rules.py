"""Conditions on records. A format says with them which records are no flows, or are to be read in another way."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from udfs.reading.columns.fields import Columns, TwoFields
from udfs.reading.columns.values import as_mask, trimmed
from udfs.reading.syntax.records import Field


class Rule(ABC):
    """Rules are joined by `&`, `|` and `~`. The plainest one is `measures.Skip`."""

    @property
    @abstractmethod
    def fields(self) -> tuple[Field, ...]: ...

    @abstractmethod
    def marks(self, columns: Columns) -> np.ndarray:
        """Return bool[n]: the records that meet the condition."""

    def __and__(self, other: "Rule") -> "Rule":
        return _Both(self, other)

    def __or__(self, other: "Rule") -> "Rule":
        return _Either(self, other)

    def __invert__(self) -> "Rule":
        return _Not(self)


@dataclass(frozen=True)
class _Pair(Rule):
    first: Rule
    second: Rule

    @property
    def fields(self) -> tuple[Field, ...]:
        return *self.first.fields, *self.second.fields


class _Both(_Pair):
    def marks(self, columns: Columns) -> np.ndarray:
        marked = self.first.marks(columns)
        return marked & self.second.marks(columns) if marked.any() else marked


class _Either(_Pair):
    def marks(self, columns: Columns) -> np.ndarray:
        marked = self.first.marks(columns)
        return marked if marked.all() else marked | self.second.marks(columns)


@dataclass(frozen=True)
class _Not(Rule):
    rule: Rule

    @property
    def fields(self) -> tuple[Field, ...]:
        return self.rule.fields

    def marks(self, columns: Columns) -> np.ndarray:
        return ~self.rule.marks(columns)


class Differ(TwoFields, Rule):
    """Records that have both fields, with different values."""

    def marks(self, columns: Columns) -> np.ndarray:
        if not all(map(columns.has, self.fields)):
            return np.zeros(len(columns), bool)
        return as_mask(pc.not_equal(*(trimmed(columns.raw(field).cast(pa.string())) for field in self.fields)))
