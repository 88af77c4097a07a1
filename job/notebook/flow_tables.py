"""From a table as an analyst has it to one that Parquet can hold. The job's reader takes it from there."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd
import pyarrow as pa

from state.errors import UserError

_Columns = Iterator[tuple[str, pa.Array | pa.ChunkedArray]]
_OF_ONE_TYPE = {"string", "bytes", "integer", "floating", "mixed-integer-float", "boolean"}
"""What pandas may find in a column of objects. Arrow misreads other mixes, such as times with and without a zone."""
_KEPT = pa.types.is_primitive, pa.types.is_string, pa.types.is_large_string, pa.types.is_binary, pa.types.is_decimal


def _text(value: Any) -> str:
    """Return a value as a CSV file would hold it. Arrow takes only valid UTF-8."""
    return (value if isinstance(value, bytes) else str(value).encode(errors="replace")).decode(errors="replace")


def _texts(values: Iterable[Any]) -> pa.Array:
    return pa.array([None if value is None else _text(value) for value in values], pa.string())


def _from_arrow(name: str, column: pa.Array | pa.ChunkedArray) -> _Columns:
    type_ = column.type
    if pa.types.is_struct(type_):
        for field, inner in zip(type_, column.flatten(), strict=True):
            yield from _from_arrow(f"{name}.{field.name}", inner)
    elif any(is_kind(type_.value_type if pa.types.is_dictionary(type_) else type_) for is_kind in _KEPT):
        yield name, column
    else:
        yield name, _texts(column.to_pylist())


def _from_pandas(name: str, column: pd.Series) -> _Columns:
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = column.cat.codes.to_numpy()
        for _, categories in _from_pandas(name, column.cat.categories.to_series()):
            yield name, categories.take(pa.array(codes, mask=codes < 0))
        return
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        column = column.dt.tz_convert("UTC")
    if column.dtype != object or pd.api.types.infer_dtype(column) in _OF_ONE_TYPE:
        with contextlib.suppress(pa.ArrowException, TypeError, UnicodeError, OverflowError):
            yield from _from_arrow(name, pa.array(column, from_pandas=True))
            return
    values = [None if is_missing else value for value, is_missing in zip(column, column.isna(), strict=True)]
    if any(isinstance(value, dict) for value in values):
        records = [value if isinstance(value, dict) else {} for value in values]
        for key, inner in pd.DataFrame(records, dtype=object).items():
            yield from _from_pandas(f"{name}.{key}", inner)
    else:
        yield name, _texts(values)


def _index_levels(frame: pd.DataFrame) -> Iterator[tuple[str, pd.Index]]:
    """Yield the levels that have a name or hold times. One with no name is called `index`."""
    for level in map(frame.index.get_level_values, range(frame.index.nlevels)):
        if level.name is not None or isinstance(level, pd.DatetimeIndex):
            yield "index" if level.name is None else str(level.name), level


def _of_frame(frame: pd.DataFrame) -> _Columns:
    for label, column in frame.items():
        parts = label if isinstance(label, tuple) else (label,)
        yield from _from_pandas(".".join(filter(None, map(str, parts))), column)
    for name, level in _index_levels(frame):
        yield from _from_pandas(name, level.to_series())


def time_index(table: object) -> str | None:
    """Return the column of `flow_table` that holds a DataFrame's index of times, if it has one."""
    levels = _index_levels(table) if isinstance(table, pd.DataFrame) else ()
    return next((name for name, level in levels if isinstance(level, pd.DatetimeIndex)), None)


def flow_table(table: object) -> pa.Table:
    """Return the columns, with nested ones under dotted names. Of two with one name the first counts, as in a file."""
    if isinstance(table, pd.DataFrame):
        columns = list(_of_frame(table))
    elif hasattr(table, "__arrow_c_stream__") and not isinstance(table, pa.ChunkedArray | pd.Series):
        arrow = pa.table(table)
        columns = [
            flat for named in zip(arrow.column_names, arrow.columns, strict=True) for flat in _from_arrow(*named)
        ]
    else:
        raise UserError(
            f"score takes a pandas DataFrame or an Arrow table, not a {type(table).__name__}; "
            "for files, use `cybercscope run` and then `read`"
        )
    return pa.table(dict(reversed(columns))).select(list(dict(columns)))
