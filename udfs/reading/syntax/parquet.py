"""Parquet files. A row stands where a line does in text."""

import json
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from state.errors import UserError
from udfs.reading.containers.archives import Source
from udfs.reading.containers.opening import DamagedFileError
from udfs.reading.rejects import REJECT_TEXT
from udfs.reading.syntax.records import Field, Records, find

_BATCH_ROWS = 65_536
_UNREADABLE = OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException


def is_parquet(path: Source) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(5) in (b"PAR1\x15", b"PAR1\x19")
    except _UNREADABLE:
        return False


def _flat(table: pa.Table) -> pa.Table:
    """Name nested fields by their dotted paths."""
    while any(pa.types.is_struct(type_) for type_ in table.schema.types):
        table = table.flatten()
    return table


def _plain(column: pa.ChunkedArray) -> pa.Array:
    """Return numbers and times as they are, and anything else as text."""
    array = column.combine_chunks()
    array = array.dictionary_decode() if pa.types.is_dictionary(array.type) else array
    if pa.types.is_duration(array.type):
        return pa.array(array.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s"))
    if (
        pa.types.is_integer(array.type)
        or pa.types.is_timestamp(array.type)
        or array.type in (pa.float32(), pa.float64())
    ):
        return array
    try:
        return array.cast(pa.string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return pa.array([None if value is None else str(value) for value in array.to_pylist()], pa.string())


def field_names(path: Source) -> tuple[str, ...]:
    import pyarrow.parquet

    try:
        with path.open("rb") as opened:
            return tuple(_flat(pyarrow.parquet.read_schema(opened).empty_table()).column_names)
    except _UNREADABLE as error:
        raise DamagedFileError(path, f"it is cut off or damaged: {error}") from None


def read_records(
    path: Source, names: tuple[str, ...], fields: list[Field], split: int = 0, splits: int = 1
) -> Iterator[tuple[Records, int, pa.Table]]:
    """Yield every `splits`-th row group in batches, each with the number of its first row and with all its columns."""
    import pyarrow.parquet

    wanted = {field: names[at] for field in fields if (at := find(field, names)) is not None}
    try:
        file, line = pyarrow.parquet.ParquetFile(path if isinstance(path, Path) else path.open()), 1
        roots = [top for top in file.schema_arrow.names if any(f"{n}.".startswith(f"{top}.") for n in wanted.values())]
        for group in range(file.num_row_groups):
            first, line = line, line + file.metadata.row_group(group).num_rows
            if group % splits == split:
                for batch in file.iter_batches(_BATCH_ROWS, [group], roots, use_threads=False):
                    table = _flat(pa.Table.from_batches([batch]))
                    arrays = {field: _plain(table[table.column_names.index(name)]) for field, name in wanted.items()}
                    yield Records(np.arange(len(table)), arrays), first, table
                    first += len(table)
    except _UNREADABLE as error:
        raise UserError(f"cannot read {path}: {error}") from None


def row_text(table: pa.Table, row: int) -> str:
    """Return a row as a reject shows it."""
    values = (_plain(column[row : row + 1]).cast(pa.string())[0].as_py() for column in table.columns)
    return json.dumps(dict(zip(table.column_names, values, strict=True)))[:REJECT_TEXT]
