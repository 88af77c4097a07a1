"""One sensor's flows in one window, as the method takes them."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa


@dataclass(frozen=True)
class Window:
    """Columns of equal length, in any row order."""

    start: int
    """Microseconds since the Unix epoch."""
    times: np.ndarray
    """int64[n], microseconds since the Unix epoch."""
    categories: list[pa.StringArray]
    """One array for each categorical attribute. An empty text is a missing value."""
    values: np.ndarray
    """float64[M, n], a row for each continuous attribute. A negative or non-finite number is a missing value."""
    sources: pa.StringArray | None = None
    destinations: pa.StringArray | None = None
    """Addresses, as text. An empty one is missing. With neither column, no hosts are modelled."""
    migrated: bool = False
    """Whether some flows were saved before one-way records were oriented, so that their direction is a rough guess."""

    def __len__(self) -> int:
        return len(self.times)
