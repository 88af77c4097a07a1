"""JSON Lines: one object on each line, with nested fields named by dotted paths."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from udfs.reading.containers.blocks import MAX_LINE, Block
from udfs.reading.rejects import MALFORMED, TOO_LONG, Fault
from udfs.reading.syntax.json_scanning import MAX_DEPTH, OBJECT, TOO_DEEP, Spans, locate, texts
from udfs.reading.syntax.records import Field, Records, find

_SAMPLED_LINES, _DEEPEST_NAME = 2000, 8


def _load(line: bytes) -> Any:
    return json.loads(line.decode().lstrip("\ufeff").rstrip(", \r\n"), strict=False)


def sampled_objects(head: Block) -> Iterator[dict[str, Any]]:
    """Yield the first of these lines that are objects."""
    if b"{" not in head.data:
        return
    for row in np.flatnonzero(locate(head, np.arange(len(head)), [])[0] == OBJECT)[:_SAMPLED_LINES]:
        try:
            yield _load(line) if len(line := head.line(row)) <= MAX_LINE else {}
        except ValueError:
            continue


def members(record: dict[str, Any], above: str = "", depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Yield the dotted path and the value of each member, also of nested objects."""
    for key, value in record.items():
        yield above + key, value
        if isinstance(value, dict) and depth < _DEEPEST_NAME:
            yield from members(value, f"{above}{key}.", depth + 1)


def _cause(line: bytes) -> str:
    try:
        return "a value is not valid" if isinstance(_load(line), dict) else "not an object"
    except (ValueError, RecursionError) as error:
        return str(getattr(error, "msg", error))


def faults_of(block: Block, rows: np.ndarray, kinds: np.ndarray) -> list[Fault]:
    """Say what is wrong with each of these lines that `locate` did not take for an object."""
    return [
        Fault(row, TOO_LONG, f"nested over {MAX_DEPTH} deep")
        if kind == TOO_DEEP
        else Fault(row, MALFORMED, f"not a JSON object: {_cause(block.line(row))}"[:100])
        for row, kind in zip(rows[kinds != OBJECT].tolist(), kinds[kinds != OBJECT].tolist(), strict=True)
    ]


@dataclass(frozen=True)
class JsonLines:
    """The syntax. A key that a record lacks is a missing value."""

    names: tuple[str, ...] = ()
    """The fields of the input's first records, by which other spellings of a name are found."""

    @classmethod
    def of(cls, head: Block) -> "JsonLines | None":
        """Return the syntax, if any of these lines is an object."""
        leaves = (
            name for record in sampled_objects(head) for name, value in members(record) if not isinstance(value, dict)
        )
        return cls(names) if (names := tuple(dict.fromkeys(leaves))) else None

    def lacks(self, field: Field) -> bool:
        return False

    def is_filler(self, text: str) -> bool:
        return not text.strip(" \t\ufeff") or text.lstrip().startswith(("#", "//"))

    def is_title(self, text: str) -> bool:
        return False

    def headers(self, block: Block, time: Field) -> Iterator[tuple[int, "JsonLines"]]:
        return iter(())

    @cached_property
    def _spellings(self) -> dict[Field, Field]:
        return {}

    def _spellings_of(self, field: Field) -> Field:
        if field not in self._spellings:
            seen = () if (place := find(field, self.names)) is None else (self.names[place],)
            self._spellings[field] = tuple(dict.fromkeys([*seen, *field]))
        return self._spellings[field]

    def parse(self, block: Block, rows: np.ndarray, wanted: list[Field]) -> Iterator[Records]:
        """Take these rows apart. Every value is text, and a field has that of the first of its names that has one."""
        kinds, spans = locate(block, rows, [name for field in wanted for name in self._spellings_of(field)])
        objects = slice(None) if (kinds == OBJECT).all() else kinds == OBJECT
        columns = {}
        for field in wanted:
            if present := [spans[name] for name in self._spellings_of(field) if spans[name].ends.any()]:
                values = present[0]
                for other in present[1:]:
                    values = Spans(*np.where(values.found, values, other))
                columns[field] = texts(block, Spans(values.starts[objects], values.ends[objects]))
        yield Records(rows[objects], columns, faults_of(block, rows, kinds))
