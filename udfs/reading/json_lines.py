"""JSON Lines: one object on each line, with nested fields named by dotted paths."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from udfs.kernels.compiling import kernel
from udfs.reading.batch import MALFORMED, TOO_LONG, Fault, Records
from udfs.reading.blocks import MAX_LINE, Block
from udfs.reading.fields import Field, find
from udfs.reading.scanning import count_byte, find_any_case

MAX_DEPTH = 64
Path = tuple[str, ...]
_OBJECT, _OTHER, _TOO_DEEP = range(3)
_OPEN, _CLOSE, _LIST, _QUOTE, _BACKSLASH, _SPACE = b'{}["\\ '
_SAMPLED_LINES, _RETRY_LINES = 2000, 256


@kernel
def _depth(line: np.ndarray) -> int:
    depth = deepest = 0
    quoted = escaped = False
    for byte in line:
        if quoted:
            quoted, escaped = escaped or byte != _QUOTE, not escaped and byte == _BACKSLASH
        else:
            quoted = byte == _QUOTE
            depth += int(byte | 0x20 == _OPEN) - int(byte | 0x20 == _CLOSE)  # "[" and "]" are one bit from the braces
            deepest = max(deepest, depth)
    return deepest


@kernel
def _classify(data: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Tell the lines that start and end as an object does. Two such lines cannot be one object."""
    kinds = np.full(len(bounds) - 1, _OTHER, np.int8)
    for row in range(len(kinds)):
        first, last = bounds[row], bounds[row + 1] - 1
        while first < last and data[first] <= _SPACE:
            first += 1
        while first < last and data[last] <= _SPACE:
            last -= 1
        brackets = count_byte(data, first, last + 1, _OPEN) + count_byte(data, first, last + 1, _LIST)
        if brackets > MAX_DEPTH and _depth(data[first : last + 1]) > MAX_DEPTH:
            kinds[row] = _TOO_DEEP
        elif data[first] == _OPEN and data[last] == _CLOSE:
            kinds[row] = _OBJECT
    return kinds


def _load(line: bytes) -> dict[str, Any]:
    """Raise ValueError for anything but an object."""
    record = json.loads(line.decode().lstrip("\ufeff").rstrip(", \r\n"))
    if not isinstance(record, dict):
        raise ValueError("not an object")
    return record


def _try_load(line: bytes) -> dict[str, Any]:
    try:
        return _load(line) if len(line) <= MAX_LINE else {}
    except (ValueError, RecursionError):
        return {}


def _leaves(record: dict[str, Any], above: Path = ()) -> Iterator[Path]:
    for key, value in record.items():
        if isinstance(value, dict) and len(above) < 8:
            yield from _leaves(value, (*above, key))
        else:
            yield (*above, key)


def _at(record: Any, path: Path) -> Any:
    for key in path:
        record = record.get(key) if isinstance(record, dict) else None
    return record


def _as_text(value: Any) -> str | None:
    if value is None:
        return None
    return value.encode(errors="replace").decode() if isinstance(value, str) else json.dumps(value)


def _struct(types: dict[Path, pa.DataType]) -> list[pa.Field]:
    """Nest the types of paths as Arrow's fields."""
    fields = []
    for key in dict.fromkeys(path[0] for path in types):
        below = {path[1:]: type_ for path, type_ in types.items() if path[0] == key}
        fields.append(pa.field(key, below[()] if () in below else pa.struct(_struct(below))))
    return fields


def _types(text: bytes, paths: set[Path]) -> dict[Path, pa.DataType]:
    """Return the type of each path that may occur, going by the first value of a key with its name."""
    types = {}
    for path in paths:
        key = json.dumps(path[-1], ensure_ascii=False).encode()
        if (at := find_any_case(text, key)) >= 0 or not path[-1].isascii():
            value = re.compile(re.escape(key) + rb"\s*:\s*([^\sn])").search(text, max(at, 0))
            start = value[1] if value else b'"'
            types[path] = pa.string() if start == b'"' else pa.bool_() if start in b"tf" else pa.float64()
    return types


def _by_column(text: bytes, lines: int, wanted: dict[Field, list[Path]]) -> dict[Field, pa.Array] | None:
    """Return None if Arrow cannot take every line: one is broken, or a field changes its type."""
    types = _types(text, {path for paths in wanted.values() for path in paths})
    schema = pa.schema(_struct(types or {("",): pa.string()}))
    try:
        table = pyarrow.json.read_json(
            pa.BufferReader(text),
            pyarrow.json.ReadOptions(use_threads=False, block_size=len(text) + 1),
            pyarrow.json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="ignore"),
        )
        table.validate(full=True)
        columns = {}
        for field, paths in wanted.items():
            found = [pc.struct_field(table[p[0]], list(p[1:])) if p[1:] else table[p[0]] for p in paths if p in types]
            if found := [column.combine_chunks() for column in found if column.null_count < len(column)]:
                columns[field] = pc.coalesce(*(column.cast(found[0].type) for column in found))
    except (pa.ArrowInvalid, pa.ArrowTypeError, pa.ArrowNotImplementedError):
        return None
    return columns if len(table) == lines else None


def _by_line(block: Block, rows: np.ndarray, wanted: dict[Field, list[Path]]) -> Records:
    records, faults = {}, []
    for row in rows.tolist():
        try:
            records[row] = _load(block.line(row))
        except ValueError as error:
            faults.append(Fault(row, MALFORMED, f"not a JSON object: {getattr(error, 'msg', error)}"[:100]))

    def value(record: dict[str, Any], paths: list[Path]) -> str | None:
        return _as_text(next((found for path in paths if (found := _at(record, path)) is not None), None))

    columns = {
        field: pa.array([value(record, paths) for record in records.values()], pa.string())
        for field, paths in wanted.items()
    }
    return Records(np.array(list(records), np.int64), columns, faults)


@dataclass(frozen=True)
class JsonLines:
    """The syntax. A key that a record lacks is a missing value."""

    paths: tuple[Path, ...] = ()
    """The fields of the input's first records, by which other spellings of a name are found."""

    @classmethod
    def of(cls, head: Block) -> "JsonLines | None":
        """Return the syntax, if any of these lines is an object."""
        rows = np.flatnonzero(_classify(head.bytes_, head.bounds) == _OBJECT)[:_SAMPLED_LINES]
        paths = dict.fromkeys(path for row in rows for path in _leaves(_try_load(head.line(row))))
        return cls(tuple(paths)) if paths else None

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(".".join(path) for path in self.paths)

    def lacks(self, field: Field) -> bool:
        return False

    def is_filler(self, text: str) -> bool:
        return not text.strip(" \t\ufeff") or text.lstrip().startswith(("#", "//"))

    def is_title(self, text: str) -> bool:
        return False

    def headers(self, block: Block, time: Field) -> Iterator[tuple[int, "JsonLines"]]:
        return iter(())

    def _paths_of(self, field: Field) -> list[Path]:
        seen = [] if (place := find(field, self.names)) is None else [self.paths[place]]
        return list(dict.fromkeys([*seen, *(path for name in field for path in ((name,), tuple(name.split("."))))]))

    def parse(self, block: Block, rows: np.ndarray, wanted: list[Field]) -> Iterator[Records]:
        """Parse by column. Only the stretches that Arrow refuses are parsed line by line."""
        kinds, paths = _classify(block.bytes_, block.bounds)[rows], {field: self._paths_of(field) for field in wanted}
        too_deep = rows[kinds == _TOO_DEEP].tolist()
        yield Records(rows[:0], {}, [Fault(row, TOO_LONG, f"nested over {MAX_DEPTH} deep") for row in too_deep])
        if (kinds == _OTHER).any():
            yield _by_line(block, rows[kinds == _OTHER], paths)
        objects = rows[kinds == _OBJECT]
        groups = [objects] if len(objects) else []
        while groups:
            group = groups.pop()
            if (columns := _by_column(block.join(group).to_pybytes(), len(group), paths)) is not None:
                yield Records(group, columns)
            elif len(group) > _RETRY_LINES:
                groups += reversed(np.array_split(group, min(-(-len(group) // _RETRY_LINES), 8)))
            else:
                yield _by_line(block, group, paths)
