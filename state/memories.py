"""What a detector remembers of a sensor, and its saved form.

A memory is a dataclass in which every field has a default. A field is a table (`Rows`), a NumPy array, or a value that
JSON can hold. Fields and columns are saved by name: one that saved state lacks gets its default.
"""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, TypedDict, TypeVar

import numpy as np
from numpy.lib.format import descr_to_dtype, dtype_to_descr

from state.framing import Arrays
from state.tables import Rows, with_columns

Memory = TypeVar("Memory")
Fields = dict[str, Any]
"""A memory as it was read, before its detector has recalled it."""
_described = cache(dtype_to_descr)


class MemoryHeader(TypedDict):
    """The arrays follow the head's own, in this order. The tables' rows are in `state.journal`."""

    values: dict[str, Any]
    arrays: dict[str, tuple[Any, tuple[int, ...]]]
    """Each one's type, as the NPY format describes it, and its shape."""
    tables: dict[str, tuple[Any, int, int]]
    """Each one's type of row, its capacity, and the number of its log."""


def _like(saved: Any, default: Any) -> Any:
    if isinstance(default, Rows):
        return saved.like(default)
    return with_columns(saved, default.dtype) if isinstance(default, np.ndarray) and default.dtype.names else saved


def recall(memories: Mapping[str, Any], name: str, memory_type: type[Memory]) -> Memory:
    """Return the memory of that name, with the fields and columns that its type has today."""
    saved = memories.get(name, {})
    if isinstance(saved, memory_type):
        return saved
    defaults = vars(memory_type())
    return memory_type(**{field: _like(saved[field], defaults[field]) for field in defaults.keys() & saved.keys()})


def _fields(memory: Any) -> Fields:
    return memory if isinstance(memory, dict) else vars(memory)


def tables_of(memories: Mapping[str, Any]) -> dict[tuple[str, str], Rows]:
    """Return all tables, by the names of their memory and their field."""
    return {
        (name, field): value
        for name, memory in memories.items()
        for field, value in _fields(memory).items()
        if isinstance(value, Rows)
    }


def encode_memory(name: str, memory: Any, log_numbers: Mapping[tuple[str, str], int]) -> tuple[MemoryHeader, bytes]:
    header, body = MemoryHeader(values={}, arrays={}, tables={}), []
    for field, value in _fields(memory).items():
        if isinstance(value, Rows):
            header["tables"][field] = _described(value.row_type), value.capacity, log_numbers[name, field]
        elif isinstance(value, np.ndarray):
            header["arrays"][field] = _described(value.dtype), value.shape
            body.append(value.tobytes())
        else:
            header["values"][field] = value
    return header, b"".join(body)


def decode_memory(header: MemoryHeader, arrays: Arrays, replay: Callable[[str, int, Rows], Rows]) -> Fields:
    """`replay` takes a table's field, the number of its log and an empty table, and returns the saved one."""
    fields = dict(header["values"])
    for field, (columns, shape) in header["arrays"].items():
        fields[field] = arrays.take(descr_to_dtype(columns), *shape)
    for field, (columns, capacity, number) in header["tables"].items():
        fields[field] = replay(field, number, Rows.empty(descr_to_dtype(columns), capacity))
    return fields
