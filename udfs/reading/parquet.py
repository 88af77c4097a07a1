"""Parquet files. A row stands where a line does in text."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from state.errors import UserError
from udfs.reading.batch import REJECT_TEXT, Batch, Records, Reject
from udfs.reading.conventions import Conventions
from udfs.reading.detect.inference import infer_conventions, infer_duration_unit
from udfs.reading.detect.matching import match_format, no_such_field
from udfs.reading.fields import Columns, find
from udfs.reading.flags import Flags
from udfs.reading.mapping import Format
from udfs.reading.opening import UnknownFormatError

_BATCH_ROWS = 65_536


def is_parquet(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(5) in (b"PAR1\x15", b"PAR1\x19")
    except OSError:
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
    path: Path
    names: tuple[str, ...]
    format: Format
    conventions: Conventions
    notes: tuple[str, ...] = ()

    @classmethod
    def recognise(cls, path: Path, flags: Flags) -> "ParquetFile":
        import pyarrow.parquet

        try:
            names = tuple(_flat(pyarrow.parquet.read_schema(path).empty_table()).column_names)
        except (OSError, pa.ArrowException) as error:
            raise UserError(f"cannot read {path}, which is cut off or damaged: {error}") from None
        notes: list[str] = []
        if not (format_ := match_format(names, flags, "parquet", str(path), lambda _: True, notes)):
            if flags.time_field:
                raise UnknownFormatError(no_such_field((flags.time_field,), names, str(path)))
            raise UnknownFormatError(f"name the --time-field, --categorical and --continuous fields of {path}")
        file = cls(path, names, format_, Conventions())
        stream = (columns for columns, _ in file._columns())
        file = replace(file, conventions=infer_conventions(stream, format_, flags, notes, semicolons=False, whole=True))
        format_ = infer_duration_unit(format_, (columns for columns, _ in file._columns()), notes)
        return replace(file, format=format_, notes=tuple(notes))

    def _columns(self, split: int = 0, splits: int = 1) -> Iterator[tuple[Columns, pa.Table]]:
        import pyarrow.parquet

        fields = (*self.format.wanted, *self.format.clues)
        names = {field: self.names[at] for field in fields if (at := find(field, self.names)) is not None}
        try:
            file, line = pyarrow.parquet.ParquetFile(self.path), 1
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
                        yield Columns(Records(np.arange(len(table)), arrays), self.conventions, first), table
                        first += len(table)
        except (OSError, pa.ArrowException) as error:
            raise UserError(f"cannot read {self.path}: {error}") from None

    def read(self, split: int = 0, splits: int = 1) -> Iterator[Batch]:
        """Read every `splits`-th row group."""
        for everything, table in self._columns(split, splits):
            columns, skipped = self.format.flows_only(everything)
            flows, rows = self.format.read(columns)
            rejects = []
            for row, reason, detail in sorted(columns.faults.values()):
                values = {
                    name: _plain(column[row : row + 1]).cast(pa.string())[0].as_py()
                    for name, column in zip(table.column_names, table.columns, strict=True)
                }
                rejects.append(
                    Reject(reason, detail, f"{self.path}:{everything.lines[row]}", json.dumps(values)[:REJECT_TEXT])
                )
            yield Batch(flows, rows, rejects, skipped)
