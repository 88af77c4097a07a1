"""Finding the envelopes that an input may be in. Recognition then tries what each of them holds."""

import re
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from udfs.reading.containers.blocks import Block
from udfs.reading.flags import Flags
from udfs.reading.syntax import syslog
from udfs.reading.syntax.delimited import OPEN_CONNECTIONS, Delimited, split_header
from udfs.reading.syntax.envelopes import Borrowed, Column, Envelope, Key, Layer, Prefix, is_syslog
from udfs.reading.syntax.json_lines import JsonLines, members, sampled_objects
from udfs.reading.syntax.json_scanning import braced
from udfs.reading.syntax.records import Field, find, fold

_MOST_TRIED, _MOST_LAYERS, _SAMPLED_ROWS = 60, 8, 50
_LIKE_A_RECORD = re.compile(r'\{\s*"|^(?:[^\s,;|]*[\s,;|]){3}')


class Candidate(NamedTuple):
    envelope: Envelope
    records: Block
    around: tuple[Block, ...] = ()
    """The lines that each layer was taken off."""


def _is_like_a_record(value: Any) -> bool:
    return isinstance(value, dict) or (isinstance(value, str) and bool(_LIKE_A_RECORD.search(value)))


def _keys(objects: list[dict[str, Any]]) -> Iterator[tuple[Layer, bool]]:
    """Yield the members that may hold records, and whether to look for more layers inside. An object's are its own."""
    sizes, plain_objects = Counter[str](), set[str]()
    for name, value in (member for record in objects for member in members(record)):
        if _is_like_a_record(value[0] if isinstance(value, list) and value else value):
            sizes[name] += len(value) * (1 if isinstance(value, str) else 20)
            if isinstance(value, dict):
                plain_objects.add(name)
    yield from (
        (Key(name), name not in plain_objects) for name, _ in sizes.most_common() if name not in OPEN_CONNECTIONS
    )


def _columns(block: Block) -> Iterator[Layer]:
    header = block.text(0)
    delimiter = max(",;\t", key=header.count)
    syntax = Delimited(delimiter, split_header(header, delimiter), fixed=True)
    if not syntax.names or not all(re.match(r"[@_]*[^\W\d]", name) for name in syntax.names):
        return
    rows, wanted = np.arange(1, min(len(block), _SAMPLED_ROWS)), list[Field]((name,) for name in syntax.names)
    found = (
        name
        for records in syntax.parse(block, rows, wanted)
        for (name,), values in records.columns.items()
        if any(map(_is_like_a_record, values.to_pylist()))
    )
    yield from (Column(name, syntax) for name in dict.fromkeys(found))


def _layers(block: Block) -> Iterator[tuple[Layer, bool]]:
    objects = list(sampled_objects(block))
    yield from _keys(objects)
    if not objects and len(block):
        yield from ((column, True) for column in _columns(block))
        if b"{" in block.data and braced(block).found.any():
            yield Prefix(before_json=True), True
        if is_syslog(block):
            yield Prefix(before_json=False), False


def candidates(sample: Block, record_field: str | None) -> Iterator[Candidate]:
    """Yield the sample as it is, and then what ever more layers hold. With a `record_field`, only what is in that."""
    wanted = (record_field or "").replace("[]", "").strip(".")
    queue, tried = deque([(Candidate(Envelope(holds_json=False), sample), True)]), 0
    while queue and tried < _MOST_TRIED:
        (envelope, block, around), may_hold_more = candidate, _ = queue.popleft()
        rest, tried = wanted[len(envelope.path) :].lstrip("."), tried + 1
        if not rest:
            yield candidate
        layers = list(_layers(block)) if may_hold_more and len(around) < _MOST_LAYERS else []
        if rest:
            layers = [
                (layer, more) for layer, more in layers if not layer.name or f"{rest}.".startswith(f"{layer.name}.")
            ]
            layers = [(layer, True) for layer, more in layers if more or layer.name == rest] or [(Key(rest), True)]
        for layer, more in layers:
            if len(inner := Envelope((layer,), holds_json=False).unwrap(block).records):
                deeper = replace(envelope, layers=(*envelope.layers, layer))
                queue.append((Candidate(deeper, inner, (*around, block)), more))


def _names_around(layer: Layer, block: Block) -> tuple[str, ...]:
    if isinstance(layer, Prefix):
        return (syslog.HOST,) * is_syslog(block)
    return layer.syntax.names if isinstance(layer, Column) else (JsonLines.of(block) or JsonLines()).names


def borrowed_fields(candidate: Candidate, names: tuple[str, ...], flags: Flags) -> tuple[Borrowed, ...]:
    """Find the fields that the flags name, and the records lack, in the envelope. The innermost layer wins."""
    layers, borrowed = candidate.envelope.layers, {}
    named = [name for name in (flags.key_field, flags.time_field, flags.label_field) if name]
    if missing := [name for name in named if find((name,), names) is None]:
        for number, (layer, block) in enumerate(zip(layers, candidate.around, strict=True)):
            path = Envelope(layers[:number]).path
            for spelling in _names_around(layer, block):
                for name in missing:
                    if fold(name) in (fold(spelling), fold(path + spelling)):
                        borrowed[name] = Borrowed((name,), number, spelling)
    return tuple(borrowed.values())
