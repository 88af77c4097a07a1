"""Lines of key=value pairs, set apart by blanks or commas. Other words, such as a syslog header's, are passed over."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from udfs.kernels.compiling import inlined, kernel
from udfs.kernels.simd import BYTES, lowest_bit, same_bytes
from udfs.reading.containers.blocks import Block
from udfs.reading.containers.scanning import byte_mask, past_string
from udfs.reading.syntax.json_scanning import Spans, texts

_EQUALS, _QUOTE, _SPACE, _COMMA, _TAB, _CR = b'=" ,\t\r'
_IS_IN_KEY = np.array([byte < 128 and (chr(byte).isalnum() or chr(byte) in "_.-") for byte in range(256)])
_BASE, _KEPT_KEYS, _UNWANTED = 257, 128, -1


def _hash(key: str) -> int:
    """The kernel reads a key backwards, from its equals sign."""
    return sum(byte * _BASE**at for at, byte in enumerate(key.encode(errors="replace"))) % 2**64


@inlined
def _past_value(data: np.ndarray, start: int, end: int) -> int:
    """Return 0 if its quote is not closed."""
    if data[np.uintp(start)] == _QUOTE:
        return past_string(data, start, end)
    for at in range(start, end, BYTES):
        stops = byte_mask(data, at, end, _SPACE) | byte_mask(data, at, end, _COMMA) | byte_mask(data, at, end, _TAB)
        if stops:
            return at + lowest_bit(stops)
    return end


@inlined
def _next_key(data: np.ndarray, start: int, end: int, hashes: np.ndarray) -> tuple[int, int]:
    """Return where the next value starts, or 0 if none does, and the place of its key among the hashes."""
    for at in range(start, end, BYTES):
        signs = byte_mask(data, at, end, _EQUALS)
        if signs:
            sign = at + lowest_bit(signs)
            letter, key = sign - 1, np.uint64(0)
            while letter >= start and _IS_IN_KEY[data[np.uintp(letter)]]:
                letter, key = letter - 1, key * np.uint64(_BASE) + np.uint64(data[np.uintp(letter)])
            for slot in range(len(hashes)):
                if hashes[slot] == key:
                    return sign + 1, slot
            return sign + 1, _UNWANTED
    return 0, _UNWANTED


@kernel
def _locate_values(data: np.ndarray, bounds: np.ndarray, rows: np.ndarray, hashes: np.ndarray) -> np.ndarray:
    """Return int64[2, keys, rows]: the span of each key's first value.

    Most lines have the keys of the line before. So the nth key is first compared with the nth that was last hashed.
    """
    spans = np.zeros((2, len(hashes), len(rows)), np.int64)
    key_starts, key_lengths, key_slots = np.zeros((3, _KEPT_KEYS), np.int64)
    for row in range(len(rows)):
        at, end, nth = bounds[rows[row]], bounds[rows[row] + 1] - 1, np.uintp(0)
        while end > at and data[end - 1] == _CR:
            end -= 1
        while at < end:
            nth = (nth + np.uintp(1)) % np.uintp(_KEPT_KEYS)
            may_compare = key_lengths[nth] and max(at, key_starts[nth]) + BYTES <= len(data)
            if not may_compare or lowest_bit(~same_bytes(data, at, key_starts[nth])) < key_lengths[nth]:
                start, slot = _next_key(data, at, end, hashes)
                if not start:
                    break
                key_starts[nth], key_lengths[nth], key_slots[nth] = at, start - at, slot
            start, slot = at + key_lengths[nth], key_slots[nth]
            at = _past_value(data, start, end)
            if not at:
                break
            if slot != _UNWANTED and not spans[1, np.uintp(slot), row]:
                spans[0, np.uintp(slot), row], spans[1, np.uintp(slot), row] = start, at
    return spans


def values_of(block: Block, rows: np.ndarray, keys: Sequence[str]) -> dict[str, pa.Array]:
    """Return the values of these distinct keys, with null where a line has none.

    >>> block = Block(b'<9>a=1 DF b="x a=2" a=3\\nb=,ba=4\\n', "")
    >>> [values.to_pylist() for values in values_of(block, np.arange(2), ["a", "b"]).values()]
    [['1', None], ['x a=2', None]]
    """
    spans = _locate_values(block.bytes_, block.bounds, rows, np.array(list(map(_hash, keys)), np.uint64))
    nothing = pa.nulls(len(rows), pa.string())
    return {
        key: texts(block, Spans(starts, ends)) if ends.any() else nothing
        for key, starts, ends in zip(keys, *spans, strict=True)
    }
