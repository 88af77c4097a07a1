"""Kernels that find values in JSON text without building any object.

Every line ends with a line feed, which no scan passes, so none needs to check its bounds.
"""

import json
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from udfs.kernels.compiling import inlined, kernel
from udfs.kernels.simd import BYTES, lowest_bit, same_bytes
from udfs.reading.containers.blocks import Block
from udfs.reading.containers.scanning import byte_mask, copy, past_string

MAX_DEPTH = 64
_KEPT_KEYS = 128
OBJECT, BROKEN, TOO_DEEP = range(3)
_OPEN, _CLOSE, _LIST, _END_LIST, _QUOTE, _BACKSLASH, _COMMA, _COLON, _DOT, _LF, _SPACE, _U = b'{}[]"\\,:.\n u'
_FAILED, _NO_SLOT, _BYTE_ORDER_MARK = 0, -1, 0xEF
_BASE, _SPREAD, _IN_LIST = np.uint64(257), np.uint64(0x9E3779B97F4A7C15), np.uint64(0x5BD1E9955BD1E995)
_IS_NUMERIC = np.isin(np.arange(256), list(b"0123456789+-.eE"))
_WORDS = np.frombuffer(b"null true false NaN Infinity -Infinity ", np.uint8)
_ESCAPED = np.arange(256, dtype=np.uint8)
_ESCAPED[list(b"bfnrt")] = list(b"\b\f\n\r\t")
_HEX = np.array([int(chr(byte), 16) if chr(byte) in "0123456789abcdefABCDEF" else -1 for byte in range(256)])


class Spans(NamedTuple):
    """Where values start and end in a block's bytes. A value that is missing or null has an empty span."""

    starts: np.ndarray
    ends: np.ndarray

    @property
    def found(self) -> np.ndarray:
        return self.ends > self.starts


@inlined
def _byte(data: np.ndarray, at: int) -> int:
    return data[np.uintp(at)]


@inlined
def _past_blanks(data: np.ndarray, at: int) -> int:
    while _byte(data, at) <= _SPACE and _byte(data, at) != _LF:
        at += 1
    return at


@inlined
def _past_word(data: np.ndarray, at: int) -> int:
    same = 0
    for letter in _WORDS:
        if letter == _SPACE and same > 0:
            return at + same
        same = 0 if letter == _SPACE else same + 1 if same >= 0 and _byte(data, at + same) == letter else -1
    return _FAILED


@inlined
def _past_number_or_word(data: np.ndarray, at: int) -> int:
    end = at
    while _IS_NUMERIC[_byte(data, end)]:
        end += 1
    return end if end > at and 0x30 <= _byte(data, end - 1) <= 0x39 else _past_word(data, at)


@inlined
def _past_key(data: np.ndarray, at: int, path: np.uint64) -> tuple[int, np.uint64]:
    """Return where the member's value starts, and the hash of its dotted path."""
    if _byte(data, at) != _QUOTE:
        return _FAILED, path
    at, escaped = at + 1, False
    while _byte(data, at) != _QUOTE or escaped:
        byte = _byte(data, at)
        if byte == _LF:
            return _FAILED, path
        at, path, escaped = at + 1, path * _BASE + np.uint64(byte), byte == _BACKSLASH and not escaped
    at = _past_blanks(data, at + 1)
    return (_past_blanks(data, at + 1) if _byte(data, at) == _COLON else _FAILED), path


@inlined
def _slot_of(path: np.uint64, hashes: np.ndarray, slots: np.ndarray) -> int:
    mask = np.uint64(len(slots) - 1)
    at = (path * _SPREAD >> np.uint64(40)) & mask
    while slots[at] != _NO_SLOT and hashes[at] != path:
        at = (at + np.uint64(1)) & mask
    return slots[at]


@inlined
def _repeats(data: np.ndarray, at: int, earlier: int, length: int) -> bool:
    """Tell whether the bytes from `at` on repeat that many from an earlier place, and no blank follows them."""
    if not 0 < length < BYTES or max(at, earlier) + BYTES > len(data):
        return False
    return lowest_bit(~same_bytes(data, at, earlier)) >= length and _byte(data, at + length) > _SPACE


@kernel
def _locate(
    data: np.ndarray, bounds: np.ndarray, rows: np.ndarray, hashes: np.ndarray, slots: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Check each line's grammar. Return what each line is, and int64[2, count, rows]: the span of each path's value.

    Most lines have the keys of the line before. So the nth key is first compared with the nth that was last hashed.
    """
    key_starts, key_lengths, key_slots = np.zeros((3, _KEPT_KEYS), np.int64)
    key_parents, key_paths = np.zeros((2, _KEPT_KEYS), np.uint64)
    kinds, spans = np.full(len(rows), BROKEN, np.int8), np.zeros((2, count, len(rows)), np.int64)
    closers, paths = np.empty(MAX_DEPTH, np.int64), np.empty(MAX_DEPTH, np.uint64)
    open_slots = np.empty(MAX_DEPTH, np.int64)
    for row in range(len(rows)):
        at, end = bounds[rows[row]], bounds[rows[row] + 1] - 1
        at = _past_blanks(data, at + 3 if data[at] == _BYTE_ORDER_MARK and at + 3 < end else at)
        is_object, depth, path, slot, nth = data[at] == _OPEN, 0, np.uint64(0), _NO_SLOT, np.uintp(0)
        while True:  # A value starts at `at`.
            byte, has_opened = _byte(data, at), False
            if slot != _NO_SLOT:
                spans[0, slot, row] = at
            if byte == _OPEN or byte == _LIST:  # noqa: SIM109
                if depth == MAX_DEPTH:
                    kinds[row] = TOO_DEEP
                    break
                closers[depth], open_slots[depth] = byte + 2, slot  # Each closing bracket is 2 after its opening one.
                paths[depth] = _IN_LIST if byte == _LIST else path * _BASE + np.uint64(_DOT if depth else 0)
                at, depth, has_opened = at + 1, depth + 1, True
            else:
                at = past_string(data, at, end) if byte == _QUOTE else _past_number_or_word(data, at)
                if at == _FAILED:
                    break
                if slot != _NO_SLOT:
                    spans[1, slot, row] = 0 if byte == _WORDS[0] else at
            at = _past_blanks(data, at)
            while depth and _byte(data, at) == closers[depth - 1]:
                depth, has_opened = depth - 1, False
                if open_slots[depth] != _NO_SLOT:
                    spans[1, open_slots[depth], row] = at + 1
                at = _past_blanks(data, at + 1)
            if not depth:
                if is_object and _past_blanks(data, at + (data[at] == _COMMA)) == end:
                    kinds[row] = OBJECT
                break
            if not has_opened:
                if _byte(data, at) != _COMMA:
                    break
                at = _past_blanks(data, at + 1)
            path, slot = paths[depth - 1], _NO_SLOT
            if closers[depth - 1] == _CLOSE:
                nth = (nth + np.uintp(1)) % np.uintp(_KEPT_KEYS)
                if key_parents[nth] != path or not _repeats(data, at, key_starts[nth], key_lengths[nth]):
                    value_start, key_path = _past_key(data, at, path)
                    if value_start == _FAILED:
                        break
                    key_starts[nth], key_lengths[nth], key_parents[nth] = at, value_start - at, path
                    key_paths[nth], key_slots[nth] = key_path, _slot_of(key_path, hashes, slots)
                at, path, slot = at + key_lengths[nth], key_paths[nth], key_slots[nth]
    return kinds, spans


@lru_cache(maxsize=64)
def _hash_table(names: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Keys are hashed as they are written, so each name goes in with and without the usual escapes."""
    size = 1 << (16 * len(names)).bit_length()
    hashes, slots = np.zeros(size, np.uint64), np.full(size, _NO_SLOT)
    for slot, name in enumerate(names):
        spellings = [json.dumps(name, ensure_ascii=escapes)[1:-1] for escapes in (False, True)]
        for spelling in dict.fromkeys([*spellings, *(spelling.replace("/", "\\/") for spelling in spellings)]):
            path = 0
            for byte in spelling.encode(errors="replace"):
                path = (path * int(_BASE) + byte) % 2**64
            at = (path * int(_SPREAD) % 2**64 >> 40) % size
            while slots[at] != _NO_SLOT:
                at = (at + 1) % size
            hashes[at], slots[at] = path, slot
    return hashes, slots


def locate(block: Block, rows: np.ndarray, names: Sequence[str]) -> tuple[np.ndarray, dict[str, Spans]]:
    """Return what each of these lines is, and where it has a value for each dotted path. Lists are not entered.

    >>> block = Block(b'{"a.b": 1}\\n{"a": {"b": "x"}}\\n{"a": [{"b": 3}]}\\n{"a"\\n', "")
    >>> kinds, spans = locate(block, np.arange(4), ["a.b"])
    >>> kinds.tolist(), texts(block, spans["a.b"]).to_pylist()
    ([0, 0, 0, 1], ['1', 'x', None, None])
    """
    distinct = tuple(dict.fromkeys(names))
    kinds, spans = _locate(block.bytes_, block.bounds, rows, *_hash_table(distinct), len(distinct))
    spans[1][:, np.flatnonzero(kinds != OBJECT)] = 0
    return kinds, {name: Spans(spans[0, slot], spans[1, slot]) for slot, name in enumerate(distinct)}


@kernel
def _elements(data: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    found = [0] * 0
    for value in range(len(starts)):
        at, end = starts[value], ends[value]
        if at < end and data[at] != _LIST:
            found.extend((value, at, end))
            continue
        at, first, depth = at + 1, _past_blanks(data, at + (at < end)), 1
        while at < end:
            byte = _byte(data, at)
            depth += int(byte | 0x20 == _OPEN) - int(byte | 0x20 == _CLOSE)  # "[" and "]" are one bit from the braces
            if (depth == 0 or (depth == 1 and byte == _COMMA)) and at > first:
                last = at
                while data[last - 1] <= _SPACE:
                    last -= 1
                found.extend((value, first, last))
                first = _past_blanks(data, at + 1)
            at = past_string(data, at, end) if byte == _QUOTE else at + 1
    return np.array(found)


def elements(block: Block, values: Spans) -> tuple[np.ndarray, Spans]:
    """Replace each list by its elements, and drop missing values. Also return the value that each element is from."""
    if not (block.bytes_[values.starts[values.found]] == _LIST).any():
        origins = np.flatnonzero(values.found)
        return origins, Spans(values.starts[origins], values.ends[origins])
    origins, starts, ends = _elements(block.bytes_, *values).reshape(-1, 3).T.copy()
    return origins, Spans(starts, ends)


@inlined
def _code_unit(data: np.ndarray, at: int, end: int) -> int:
    r"""Return the number in the \uXXXX at that place, or a negative one if there is none."""
    if at + 6 > end or data[at] != _BACKSLASH or data[at + 1] != _U:
        return -1
    return _HEX[data[at + 2]] << 12 | _HEX[data[at + 3]] << 8 | _HEX[data[at + 4]] << 4 | _HEX[data[at + 5]]


@inlined
def _put_unicode(data: np.ndarray, at: int, end: int, out: np.ndarray, size: int) -> tuple[int, int]:
    """Write an escaped character as UTF-8, or "?" if it is not valid. Return `at` and `size` after it."""
    code, low = _code_unit(data, at, end), _code_unit(data, at + 6, end)
    at += 6 if code >= 0 else 2
    if 0xD800 <= code < 0xDC00 <= low < 0xE000:
        code, at = 0x10000 + (code - 0xD800 << 10) + low - 0xDC00, at + 6
    elif code < 0 or 0xD800 <= code < 0xE000:
        code = ord("?")
    more = int(code >= 0x80) + int(code >= 0x800) + int(code >= 0x10000)
    out[size] = (0xFF80 >> more if more else 0) & 0xFF | code >> 6 * more
    for place in range(more):
        out[size + more - place] = 0x80 | code >> 6 * place & 0x3F
    return at, size + more + 1


@kernel
def _texts(data: np.ndarray, starts: np.ndarray, ends: np.ndarray, room: int) -> tuple[np.ndarray, np.ndarray]:
    offsets, out, size = np.zeros(len(starts) + 1, np.int32), np.empty(room + BYTES, np.uint8), 0
    for value in range(len(starts)):
        at, end = starts[value], ends[value]
        if at < end and _byte(data, at) == _QUOTE:
            at, end = at + 1, end - 1
            while at < end:
                stretch, backslashes = at, byte_mask(data, at, end, _BACKSLASH)
                while backslashes:
                    escape, backslashes = stretch + lowest_bit(backslashes), backslashes & (backslashes - np.uint64(1))
                    if escape >= at:
                        size = copy(data, at, escape, out, size)
                        if _byte(data, escape + 1) == _U:
                            at, size = _put_unicode(data, escape, end, out, size)
                        else:
                            out[np.uintp(size)], at, size = _ESCAPED[_byte(data, escape + 1)], escape + 2, size + 1
                size, at = copy(data, at, min(stretch + BYTES, end), out, size), max(at, stretch + BYTES)
        else:
            size = copy(data, at, end, out, size)
        offsets[value + 1] = size
    return offsets, out[:size]


def texts(block: Block, values: Spans) -> pa.StringArray:
    r"""Return each string without its quotes and escapes, and any other value as it is written.

    >>> block = Block(rb'{"a": ["\u00e9\ud83d\ude00\ud800\"", {"b": [1]} , 2]}' + b"\n", "")
    >>> texts(block, elements(block, locate(block, np.arange(1), ["a"])[1]["a"])[1]).to_pylist()
    ['é😀?"', '{"b": [1]}', '2']
    """
    found = values.found
    offsets, data = _texts(block.bytes_, *values, int((values.ends - values.starts).sum(where=found)))
    validity = None if found.all() else pa.py_buffer(np.packbits(found, bitorder="little"))
    return pa.Array.from_buffers(pa.string(), len(found), [validity, pa.py_buffer(offsets), pa.py_buffer(data)])


@kernel
def _braced(data: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    spans = np.zeros((2, len(bounds) - 1), np.int64)
    for row in range(len(bounds) - 1):
        at, end = bounds[row], bounds[row + 1] - 1
        while at < end and not (_byte(data, at) == _OPEN and _byte(data, _past_blanks(data, at + 1)) == _QUOTE):
            at += 1
        last = end
        while last > at and _byte(data, last - 1) != _CLOSE:
            last -= 1
        spans[0, row], spans[1, row] = at, last if last > at else end
    return spans


def braced(block: Block) -> Spans:
    """Return each line's JSON object, whatever stands before and after it."""
    return Spans(*_braced(block.bytes_, block.bounds))
