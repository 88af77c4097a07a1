"""One sensor's flows in one window, as the method takes them."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from state.description import Model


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
    """Addresses, as text. An empty one is missing. If both are None, no hosts are modelled."""
    migrated: bool = False
    """Whether some flows were saved before one-way records were oriented, so that their direction is a rough guess."""

    def __len__(self) -> int:
        return len(self.times)


def check_window(window: Window, model: Model) -> None:
    """Raise ValueError unless the window holds flows, with the model's attributes and inside the model's length."""
    if not len(window):
        raise ValueError("a window must hold at least one flow")
    if window.values.shape != (len(model.continuous), len(window)):
        raise ValueError(f"values must have the shape ({len(model.continuous)}, {len(window)})")
    if [len(texts) for texts in window.categories] != [len(window)] * len(model.categorical):
        raise ValueError(f"categories must be {len(model.categorical)} arrays of {len(window)} texts")
    if not window.start <= window.times.min() <= window.times.max() < window.start + model.window:
        raise ValueError("every time must lie inside the window")
