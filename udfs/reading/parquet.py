"""Parquet files. A row stands where a line does in text."""

import json
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from state.errors import UserError
from udfs.reading.archives import Source
from udfs.reading.batch import LAST_FLOWS, REJECT_TEXT, Batch, Records, Reject
from udfs.reading.conventions import Conventions
from udfs.reading.detect.inference import infer
from udfs.reading.detect.matching import match_format, no_such_field
from udfs.reading.fields import Columns, find
from udfs.reading.flags import Flags
from udfs.reading.mapping import Format
from udfs.reading.opening import DamagedFileError, UnknownFormatError

_BATCH_ROWS = 65_536
_UNREADABLE = OSError, EOFError, zlib.error, zipfile.BadZipFile, pa.ArrowException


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


@dataclass(frozen=True)
class ParquetFile:
    path: Source
    names: tuple[str, ...]
    format: Format
    conventions: Conventions
    notes: tuple[str, ...] = ()

    @classmethod
    def recognise(cls, path: Source, flags: Flags) -> "ParquetFile":
        import pyarrow.parquet

        try:
            with path.open("rb") as opened:
                names = tuple(_flat(pyarrow.parquet.read_schema(opened).empty_table()).column_names)
        except _UNREADABLE as error:
            raise DamagedFileError(path, f"it is cut off or damaged: {error}") from None
        notes: list[str] = []
        if not (format_ := match_format(names, flags, "parquet", str(path), lambda _: True, notes)):
            if flags.time_field:
                raise UnknownFormatError(no_such_field((flags.time_field,), names, str(path)))
            raise UnknownFormatError(f"name the --time-field, --categorical and --continuous fields of {path}")
        file = cls(path, names, format_, Conventions())

        def read(conventions: Conventions) -> Iterator[Columns]:
            return (format_.flows_only(Columns(records, conventions, line))[0] for records, line, _ in file._records())

        inferred, conventions = infer(format_, flags, read, notes, where=str(path))
        return replace(file, format=inferred, conventions=conventions, notes=tuple(notes))

    def _records(self, split: int = 0, splits: int = 1) -> Iterator[tuple[Records, int, pa.Table]]:
        """Yield batches of records, each with the number of its first row and with all its columns."""
        import pyarrow.parquet

        fields = self.format.wanted_to_infer
        names = {field: self.names[at] for field in fields if (at := find(field, self.names)) is not None}
        try:
            opened = self.path if isinstance(self.path, Path) else self.path.open()
            file, line = pyarrow.parquet.ParquetFile(opened), 1
            roots = [
                root
                for root in file.schema_arrow.names
                if any(f"{name}.".startswith(f"{root}.") for name in names.values())
            ]
            for group in range(file.num_row_groups):
                first, line = line, line + file.metadata.row_group(group).num_rows
                if group % splits == split:
                    for batch in file.iter_batches(_BATCH_ROWS, [group], roots, use_threads=False):
                        table = _flat(pa.Table.from_batches([batch]))
                        arrays = {
                            field: _plain(table.column(table.column_names.index(name))) for field, name in names.items()
                        }
                        yield Records(np.arange(len(table)), arrays), first, table
                        first += len(table)
        except _UNREADABLE as error:
            raise UserError(f"cannot read {self.path}: {error}") from None

    def read(self, split: int = 0, splits: int = 1) -> Iterator[Batch]:
        """Read every `splits`-th row group."""
        conventions = self.conventions
        for records, line, table in self._records(split, splits):
            columns, skipped = self.format.flows_only(Columns(records, conventions, line))
            flows, rows = self.format.read(columns)
            rejects = []
            for row, reason, detail in sorted(columns.faults.values()):
                values = {
                    name: _plain(column[row : row + 1]).cast(pa.string())[0].as_py()
                    for name, column in zip(table.column_names, table.columns, strict=True)
                }
                rejects.append(Reject(reason, detail, f"{self.path}:{line + row}", json.dumps(values)[:REJECT_TEXT]))
            yield (batch := Batch(flows, rows, rejects, skipped))
            conventions = replace(conventions, near=batch.time_at(LAST_FLOWS)) if len(flows) else conventions
