"""The kernels, against Python's own JSON parser."""

import json

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from udfs.reading.containers.blocks import Block
from udfs.reading.syntax.json_scanning import OBJECT, elements, locate, texts

TEXTS = st.text('ab"\\/{}[],: \n\té😀', max_size=90)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | TEXTS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["a", "é/", '"']), inner),
    max_leaves=8,
)
RECORDS = st.dictionaries(st.sampled_from(["a", "é/", "b"]), VALUES)


def as_text(value, **style):
    return value if value is None or isinstance(value, str) else json.dumps(value, **style)


@settings(max_examples=300)
@given(st.lists(RECORDS, max_size=4), st.booleans(), st.sampled_from([(",", ":"), (" , ", "\t: ")]))
def test_values_and_elements_are_found(records, ensure_ascii, separators):
    style = {"ensure_ascii": ensure_ascii, "separators": separators}
    block = Block("".join(json.dumps(record, **style) + "\n" for record in records).encode(), "")
    kinds, spans = locate(block, np.arange(len(records)), ["a", "é/.a"])
    assert (kinds == OBJECT).all()
    assert texts(block, spans["a"]).to_pylist() == [as_text(record.get("a"), **style) for record in records]
    nested = [inner.get("a") if isinstance(inner := record.get("é/"), dict) else None for record in records]
    assert texts(block, spans["é/.a"]).to_pylist() == [as_text(value, **style) for value in nested]

    lists = [
        value if isinstance(value := record.get("a"), list) else [value] * (value is not None) for record in records
    ]
    origins, values = elements(block, spans["a"])
    assert origins.tolist() == [row for row, items in enumerate(lists) for _ in items]
    expected = ["null" if item is None else as_text(item, **style) for items in lists for item in items]
    assert texts(block, values).to_pylist() == expected


ALIKE_LINES = [
    '{"a": {"a": 1}, "b": 2}',
    '{"b": {"a": 1}, "a": 2}',
    '{"a":   {"a":1}, "b": 2}',
    '{"a":{"a" : 1}, "b":2}',
    '{"a": 1, "a": null, "b": 2}',
    '{"a": [{"a": 1}], "ab": 2}',
    '{"a": ',
    '{"a"',
    '{"a": {"a" 1}}',
    json.dumps({"k" * 70: 1, "b": 2}),
    json.dumps({"k" * 69 + "b": 3, "a": 2}),
    json.dumps(dict.fromkeys(range(128), 0) | {"b": 2}),
]


@given(st.lists(st.sampled_from(ALIKE_LINES), min_size=2, max_size=8), st.booleans())
def test_a_line_is_read_the_same_whatever_keys_the_lines_before_it_had(lines, backwards):
    names, rows = ["a", "b", "a.a", "b.a", "0", "k" * 70], np.arange(len(lines))[:: -1 if backwards else 1].copy()
    block = Block("".join(f"{line}\n" for line in [*lines, " " * 64]).encode(), "")

    def read(rows):
        kinds, spans = locate(block, rows, names)
        return list(zip(kinds.tolist(), *(texts(block, spans[name]).to_pylist() for name in names), strict=True))

    assert read(rows) == [read(np.array([row]))[0] for row in rows]


@settings(max_examples=500)
@given(RECORDS, st.floats(0, 1), st.integers(0, 3), st.text('{}[]":,\\ x', max_size=2))
def test_a_damaged_line_is_an_object_only_if_python_says_so(record, place, length, noise):
    text = json.dumps(record)
    at = int(place * len(text))
    text = text[:at] + noise + text[at + length :]
    try:
        is_object = isinstance(json.loads(text.rstrip().removesuffix(",")), dict)
    except ValueError as error:
        if "escape" in str(error):  # The kernel lets any byte follow a backslash.
            return
        is_object = False
    block = Block(text.encode() + b"\n", "")
    kinds, spans = locate(block, np.arange(1), ["a"])
    texts(block, spans["a"]).validate(full=True)
    is_odd_number = not is_object and any(mark in text for mark in "0123456789")
    assert (kinds[0] == OBJECT) == is_object or (is_odd_number and not noise)
