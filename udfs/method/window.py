"""One sensor's flows in one window, as the method takes them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from state.description import Model
from udfs.kernels.compiling import kernel
from udfs.kernels.hashing import Texts, buffers_of, hash_buffers
from udfs.kernels.ordering import runs

THIN_WINDOW = 10
"""A window of fewer flows says little. It is still scored, but a run warns if most windows are that thin."""
MAX_NAME = 100
"""Characters that are kept of a categorical value or an address, so that the input cannot grow the state."""
LOCAL_SOURCE, LOCAL_DESTINATION = 1, 2


def _for_kernels(array: np.ndarray, dtype: type) -> np.ndarray:
    array = np.ascontiguousarray(array, dtype)
    return array if array.flags.writeable else array.copy()


def _as_texts(column: pa.Array | pa.ChunkedArray) -> pa.StringArray:
    """Kernels read the buffers of Arrow's plain string type, and would misread those of any other."""
    if type(column) is pa.StringArray and not column.null_count:
        return column
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    if column.type == pa.string_view():  # Arrow 16 has no cast from it.
        column = pa.array(column.to_pylist(), pa.string())
    return column.cast(pa.string()).fill_null("")


@dataclass(frozen=True)
class Window:
    """Columns of equal length, in any row order. Arrow columns of other types become texts, and nulls empty texts."""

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
    is_approximate: bool = False
    """Whether the direction of some flows is only a rough guess."""
    local: np.ndarray | None = None
    """uint8[n]: which ends of each flow its record marks as local, as a sum of LOCAL_SOURCE and LOCAL_DESTINATION."""
    ids: pa.StringArray | None = None
    """What its sensor calls each flow, such as Zeek's `uid`. An empty one is missing. No score depends on them."""

    def __post_init__(self) -> None:
        vars(self).update(
            categories=[_as_texts(column) for column in self.categories],
            sources=None if self.sources is None else _as_texts(self.sources),
            destinations=None if self.destinations is None else _as_texts(self.destinations),
            ids=None if self.ids is None else _as_texts(self.ids),
        )

    def __len__(self) -> int:
        return len(self.times)

    @cached_property
    def arrays(self) -> tuple[np.ndarray, np.ndarray]:
        """The times and the values, in the one layout that kernels are compiled for."""
        return _for_kernels(self.times, np.int64), _for_kernels(self.values, np.float64)

    @cached_property
    def texts(self) -> list[Texts]:
        """The sources, the destinations and each categorical attribute, as kernels read them."""
        columns = self.sources, self.destinations, *self.categories
        return [buffers_of(pa.repeat("", len(self)) if column is None else column) for column in columns]

    @cached_property
    def keys(self) -> np.ndarray:
        """uint64[2 + C, n]: the hashes of `texts`."""
        return np.array([hash_buffers(*texts) for texts in self.texts])

    def split(self, length: int) -> Iterator["Window"]:
        """Cut flows that are in the order of their windows into those windows. What is derived is cut with them."""
        (all_times, all_values), all_texts, all_keys = self.arrays, self.texts, self.keys
        for first, end in runs(all_times // length):
            times, values, flows = all_times[first:end], all_values[:, first:end].copy(), end - first
            vars(window := object.__new__(Window)).update(
                start=times.item(0) // length * length,
                times=times,
                categories=[column.slice(first, flows) for column in self.categories],
                values=values,
                sources=None if self.sources is None else self.sources.slice(first, flows),
                destinations=None if self.destinations is None else self.destinations.slice(first, flows),
                is_approximate=self.is_approximate,
                local=None if self.local is None else self.local[first:end],
                ids=None if self.ids is None else self.ids.slice(first, flows),
                arrays=(times, values),
                texts=[(bounds[first : end + 1], content) for bounds, content in all_texts],
                keys=all_keys[:, first:end].copy(),
            )
            yield window


@kernel
def _lie_within(times: np.ndarray, start: int, length: int) -> bool:
    outside = 0
    for i in range(len(times)):
        outside += (times[i] < start) | (times[i] >= start + length)
    return not outside


def check_window(window: Window, model: Model) -> None:
    """Raise ValueError unless the window holds flows, with the model's attributes and inside the model's length."""
    flows = len(window)
    if not flows:
        raise ValueError("a window must hold at least one flow")
    if window.values.shape != (len(model.continuous), flows):
        raise ValueError(f"values must have the shape ({len(model.continuous)}, {flows})")
    if list(map(len, window.categories)) != [flows] * len(model.categorical):
        raise ValueError(f"categories must be {len(model.categorical)} arrays of {flows} texts")
    for texts in (window.sources, window.destinations, window.ids):
        if texts is not None and len(texts) != flows:
            raise ValueError(f"sources, destinations and ids must each be None or an array of {flows} texts")
    if not _lie_within(window.arrays[0], window.start, model.window):
        raise ValueError("every time must lie inside the window")
