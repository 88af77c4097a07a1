"""The paper's component matrices, kept as sufficient statistics so that they can be added up and decayed.

No part of a description is changed once it is made. Those that every window makes anew are not declared frozen,
because a frozen dataclass takes several times as long to make.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

POSITIVES, ZEROS, SUM, SUM_LOG = range(4)
"""The four moments of a continuous attribute, in the order in which they are stored."""


@dataclass(eq=False)
class Table:
    """Flows per value and component, for one categorical attribute."""

    keys: np.ndarray
    """uint64[V], sorted: the hashes of the values that have a row."""
    names: list[str]
    """The text of each key."""
    counts: np.ndarray
    """float32[V + 1, K]. The last row stands for every other value."""

    @classmethod
    def empty(cls, components: int) -> "Table":
        return cls(np.zeros(0, np.uint64), [], np.zeros((1, components), np.float32))


@dataclass(eq=False)
class Components:
    """K components. Never changed in place, so whatever is derived from them can be kept with them."""

    flows: np.ndarray
    """float64[K + 1]: flows per component. The last entry counts those that no component explains."""
    moments: np.ndarray
    """float64[K, M, 4]: the moments of each continuous attribute."""
    tables: list[Table]
    derived: dict[str, Any] = field(default_factory=dict, repr=False)
    """The method's cache. It is not saved."""

    @classmethod
    def empty(cls, components: int, categorical: int, continuous: int) -> "Components":
        tables = [Table.empty(components) for _ in range(categorical)]
        return cls(np.zeros(components + 1), np.zeros((components, continuous, 4)), tables)

    @property
    def size(self) -> int:
        """K."""
        return len(self.moments)
