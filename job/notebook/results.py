"""Result records as Arrow tables."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

import pyarrow as pa

from job.notebook.schemas import SCHEMAS
from job.results.case_steps import recency
from job.results.files import KINDS, Record, ResultFolder
from job.results.older import UpToDate
from state.errors import UserError

_BATCH_RECORDS = 4096
_ORDER = {
    "scores": ("sensor", "window_start"),
    "switches": ("sensor", "time"),
    "regimes": ("sensor", "time", "regime"),
    "leads": ("sensor", "time", "rank"),
    "incidents": ("sensor", "start", "id"),
}
"""The columns by which each kind is sorted. Rejects stay as they were read."""


@dataclass(frozen=True, repr=False)
class ResultTables:
    """One Arrow table for each kind of result, with a row for each record. docs/reference.md describes the columns."""

    scores: pa.Table
    incidents: pa.Table
    leads: pa.Table
    switches: pa.Table
    regimes: pa.Table
    rejects: pa.Table

    def __repr__(self) -> str:
        return f"<ResultTables: {', '.join(f'{len(table):,} {kind}' for kind, table in vars(self).items())}>"


@cache
def _converter(type_: pa.DataType) -> Callable[[Any], Any]:
    """Return the function that makes a value from JSON, other than null, into what Arrow takes for that type."""

    def convert(inner: Callable[[Any], Any], value: Any) -> Any:
        return None if value is None else inner(value)

    if pa.types.is_struct(type_):
        fields = {field.name: _converter(field.type) for field in type_}
        return lambda record: {name: convert(inner, record.get(name)) for name, inner in fields.items()}
    if pa.types.is_map(type_):
        of_item = _converter(type_.item_type)
        return lambda record: [(key, convert(of_item, value)) for key, value in record.items()]
    if pa.types.is_list(type_):
        of_item = _converter(type_.value_type)
        return lambda values: [convert(of_item, value) for value in values]
    if pa.types.is_string(type_):  # A file's name may hold bytes that are no text.
        return lambda value: str(value).encode(errors="replace")
    if pa.types.is_floating(type_):
        return float
    return datetime.fromisoformat if pa.types.is_timestamp(type_) else lambda value: value


def _table(kind: str, records: Iterable[Record]) -> pa.Table:
    schema, batches = SCHEMAS[kind], []
    rows = map(_converter(pa.struct(schema)), sorted(records, key=recency) if kind == "incidents" else records)
    while batch := list(islice(rows, _BATCH_RECORDS)):
        batches.append(pa.RecordBatch.from_pylist(batch, schema))
    table = pa.Table.from_batches(batches, schema)
    return table.sort_by([(name, "ascending") for name in _ORDER[kind]]) if kind in _ORDER else table


def tables_of(records_of: Callable[[str], Iterable[Record]]) -> ResultTables:
    return ResultTables(**{kind: _table(kind, records_of(kind)) for kind in KINDS})


def read(folder: str | os.PathLike[str]) -> ResultTables:
    """Return the results in the `--out` folder of a run of any release. Of a live run, those that are finished."""
    results = UpToDate(ResultFolder(Path(folder).expanduser()))
    if not any(map(results.has, KINDS)):
        raise UserError(f"{folder} is not the --out folder of a run: it has no incidents and no scores")
    try:
        return tables_of(results.read)
    except OSError as error:
        raise UserError(f"cannot read {error.filename}: {error.strerror}") from None
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise UserError(f"{folder} holds a record that is not a result: {error!r:.200}") from None
