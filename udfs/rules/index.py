"""Finding the rules that admit a value, in a time that hardly grows with their number.

Each key of the rules has an index, which gives a set of rules for a value. Those that match a flow are the
intersection of the sets of its values.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
import pyarrow as pa

RuleSet = int
"""It has the bit n if it holds the rule at position n."""


def rule_set(is_member: Iterable[object]) -> RuleSet:
    """
    >>> rule_set([True, False, True]), first_of(0b1100), first_of(0)
    (5, 2, -1)
    """
    return sum(1 << position for position, flag in enumerate(is_member) if flag)


def first_of(rules: RuleSet) -> int:
    """Return the position of the first rule, or -1 if there is none."""
    return (rules & -rules).bit_length() - 1


class KeyIndex:
    """Takes for each rule the values and the ranges of numbers that it admits. A rule with neither admits everything.

    >>> index = KeyIndex([[range(1, 9), range(3, 5)], ["a", range(8, 10)], []])
    >>> [bin(rules) for rules in (index.of_number(5), index.of_number(8), index.of_number(None), index.of_value("a"))]
    ['0b101', '0b111', '0b100', '0b110']
    """

    def __init__(self, admitted: Sequence[Collection[Any]]) -> None:
        self.unlimited = rule_set(not values for values in admitted)
        self._by_value: dict[Any, RuleSet] = {}
        edges = []
        for position, values in enumerate(admitted):
            for value in values:
                if isinstance(value, range):
                    edges += [(value.start, position, 1), (value.stop, position, -1)]
                else:
                    self._by_value[value] = self.of_value(value) | 1 << position

        self._bounds, self._between_bounds = list[int](), [rules := self.unlimited]
        depths, shared = defaultdict[int, int](int), dict[RuleSet, RuleSet]()
        for bound, at_bound in groupby(sorted(edges), itemgetter(0)):
            for _, position, change in at_bound:
                depths[position] += change  # A rule's ranges may overlap.
                rules = rules | 1 << position if depths[position] else rules & ~(1 << position)
            self._bounds.append(bound)
            self._between_bounds.append(shared.setdefault(rules, rules))

    def of_value(self, value: Any) -> RuleSet:
        return self._by_value.get(value, self.unlimited)

    def of_number(self, number: int | None) -> RuleSet:
        return self.unlimited if number is None else self._between_bounds[bisect_right(self._bounds, number)]


def _distinct(values: pa.Array | np.ndarray) -> tuple[list[Any], np.ndarray]:
    """Return the distinct values, and for each row the position of its own among them."""
    encoded = (pa.array(values) if isinstance(values, np.ndarray) else values).dictionary_encode()
    return encoded.dictionary.to_numpy(zero_copy_only=False).tolist(), encoded.indices.to_numpy()


@dataclass(frozen=True)
class RowMatches:
    """For each row of a window, the rules that match it so far. Rows with the same rules share one set."""

    sets: list[RuleSet]
    set_of_row: np.ndarray

    @classmethod
    def _of(cls, sets: Iterable[RuleSet], set_of_row: np.ndarray) -> "RowMatches":
        positions = dict[RuleSet, int]()
        renumbered = np.array([positions.setdefault(rules, len(positions)) for rules in sets])
        return cls(list(positions), renumbered[set_of_row])

    def has_any(self, rules: RuleSet) -> bool:
        return any(own & rules for own in self.sets)

    def narrowed(self, column: pa.Array | np.ndarray, admitting: Callable[[Any], RuleSet]) -> "RowMatches":
        """Keep for each row the rules that admit its value in the column. Each distinct value is looked up once."""
        values, value_of_row = _distinct(column)
        other = self._of(map(admitting, values), value_of_row)
        count = len(other.sets)
        pairs, pair_of_row = _distinct(self.set_of_row * count + other.set_of_row)
        return self._of((self.sets[pair // count] & other.sets[pair % count] for pair in pairs), pair_of_row)
