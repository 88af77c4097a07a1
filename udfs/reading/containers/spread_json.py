"""JSON whose records are not one on each line: an array, objects that are spread over lines, or one huge object."""

import re
from collections.abc import Iterator

import numpy as np

from udfs.kernels.compiling import kernel
from udfs.kernels.simd import BYTES
from udfs.reading.containers.compression import CutOffError
from udfs.reading.containers.scanning import copy, past_string

LONG_OBJECT = 1 << 19
"""Bytes after which an object is cut in two, so that neither half is too long for a line."""
_SPREAD = re.compile(rb"\s*(\[\s*(\{|\]|No matching flows)|\{[ \t\r]*\n|\{[^\n]*?(\}[ \t]*\{|\[[ \t\r]*\n))")
_GROWING = re.compile(rb'\s*\{\s*"records"\s*:\s*\[')
"""How Azure's logs begin. It appends to that list, so each element must become a line as soon as it is whole."""
_OPEN, _CLOSE, _LIST, _END_LIST, _COMMA, _QUOTE, _BACKSLASH, _LF, _SPACE = b'{}[],"\\\n '
_DEEPEST, _NOT_YET = 64, -1
_KEEPING, _PASSING, _BETWEEN_ELEMENTS, _DROPPING = range(4)


def is_spread(start: bytes) -> bool:
    """Tell from the start of a text whether it needs `one_record_a_line`. Give its first line, up to LONG_OBJECT."""
    has_no_line_end = b"\n" not in start and start.lstrip().startswith(b"{")
    return has_no_line_end or bool(_SPREAD.match(start) or _GROWING.match(start))


@kernel
def _regroup(data: np.ndarray, state: np.ndarray) -> np.ndarray:
    """`state` carries these variables over between chunks."""
    depth, quoted, escaped, last, open_line, lists, mark = state
    out, size, at = np.empty(2 * len(data) + BYTES, np.uint8), 0, 0
    while at < len(data):
        byte, at = data[np.uintp(at)], at + 1
        if byte == _QUOTE and depth > 0 and not quoted:
            end = past_string(data, at - 1, len(data))
            if end:
                size, at, last, mark = copy(data, at - 1, end, out, size), end, _QUOTE, _QUOTE
                continue
        # A brace in the first column ends a broken record, unless it begins an element of a list.
        if byte == _OPEN and last == _LF and open_line and not (lists > 0 and mark in (_LIST, _COMMA)):
            out[size], size, depth, open_line, lists = _LF, size + 1, 0, 0, 0
        last, mark = byte, byte if byte > _SPACE else mark
        between = byte <= _SPACE or byte in (_LIST, _END_LIST, _COMMA)
        if not open_line and between:
            continue
        if byte == _LF:
            quoted = escaped = 0
        elif quoted:
            quoted, escaped = int(escaped or byte != _QUOTE), int(not escaped and byte == _BACKSLASH)
        else:
            quoted, depth = int(byte == _QUOTE), depth + int(byte == _OPEN) - int(byte == _CLOSE)
            lists += int(byte == _LIST) - int(byte == _END_LIST)
        out[size], size, open_line = _SPACE if byte == _LF else byte, size + 1, 1
        if depth <= 0 and not quoted and byte in (_CLOSE, _LF):
            out[size], size, depth, open_line, lists = _LF, size + 1, 0, 0, 0
    for place, value in enumerate((depth, quoted, escaped, np.int64(last), open_line, lists, np.int64(mark))):
        state[place] = value
    return out[:size]


@kernel
def _take(data: np.ndarray, at: int, line: np.ndarray, levels: np.ndarray, state: np.ndarray) -> tuple[int, bool]:
    """Add bytes to `line` until it ends, is full, or is to be cut. Return where that was, and whether to cut it.

    For each open bracket, `levels` has its place, that of its current member, and that of its first member with a list.
    """
    size, depth, quoted, escaped, grows = state
    cuts = False
    while at < len(data) and size < len(line) and data[at] != _LF and not cuts:
        byte = line[size] = data[at]
        at, size = at + 1, size + 1
        if quoted:
            quoted, escaped = int(escaped or byte != _QUOTE), int(not escaped and byte == _BACKSLASH)
        elif byte == _QUOTE:
            quoted = 1
        elif byte in (_OPEN, _LIST):
            if 0 <= depth < _DEEPEST:
                levels[depth, 0], levels[depth, 1], levels[depth, 2] = size - 1, size, _NOT_YET
                for level in range(depth if byte == _LIST else 0):
                    levels[level, 2] = levels[level, 1] if levels[level, 2] == _NOT_YET else levels[level, 2]
            depth += 1
        elif byte in (_CLOSE, _END_LIST):
            depth -= 1
            cuts = grows > 0 and depth == 2
        elif byte == _COMMA and 0 < depth <= _DEEPEST:
            levels[depth - 1, 1] = size
            opened = levels[depth - 1, 0]  # A short list is part of a record, which must stay whole.
            cuts = size > LONG_OBJECT and line[opened] == _LIST and size - opened > LONG_OBJECT // 4
            size -= cuts
    state[0], state[1], state[2], state[3] = size, depth, quoted, escaped
    return at, cuts


class _Cutter:
    """Cuts a long object between two elements of a list. Both halves get the members that stand before any list."""

    def __init__(self) -> None:
        self._line, self._levels = np.empty(2 * LONG_OBJECT, np.uint8), np.zeros((_DEEPEST, 3), np.int64)
        self._state, self._mode = np.zeros(5, np.int64), _KEEPING

    def rest(self) -> bytes:
        """Return the line so far, and begin another."""
        text = self._line[: self._state[0]].tobytes() if self._mode == _KEEPING else b""
        self._state[:] = 0
        return text

    def _cut(self) -> bytes:
        """Return the line so far with its brackets closed, and begin the next one with the same brackets open."""
        levels, grows = self._levels[: self._state[1]].tolist(), self._state[4]
        text, opening, closing = self.rest(), b"", b"\n"
        for (place, member, first_list), inner in zip(levels, [*levels[1:], [0]], strict=True):
            is_list = text[place] == _LIST
            opening += b"[" if is_list else text[place:first_list] + text[member : inner[0]]
            closing = (b"]" if is_list else b"}") + closing
        self._state[4] = grows
        _take(np.frombuffer(opening, np.uint8), 0, self._line, self._levels, self._state)
        self._mode = _BETWEEN_ELEMENTS if grows and len(levels) == 2 else _KEEPING
        return text + closing

    def feed(self, chunk: bytes) -> Iterator[bytes]:
        data, at = np.frombuffer(chunk, np.uint8), 0
        while at < len(chunk):
            if self._mode in (_PASSING, _DROPPING):
                end = chunk.find(b"\n", at) + 1
                yield chunk[at : end or None] if self._mode == _PASSING else b""
                at, self._mode = end or len(chunk), _KEEPING if end else self._mode
            elif self._mode == _BETWEEN_ELEMENTS:
                if chunk[at] in b"]\n":
                    self._mode = _DROPPING
                    self.rest()
                elif chunk[at] in b", \t\r":
                    at += 1
                else:
                    self._mode = _KEEPING
            elif not self._state[0] and not self._state[4] and _GROWING.match(chunk, at):
                self._state[4] = 1
            elif not self._state[0] and (end := chunk.find(b"\n", at, at + LONG_OBJECT) + 1) > 0 and not self._state[4]:
                yield chunk[at:end]
                at = end
            else:
                at, cuts = _take(data, at, self._line, self._levels, self._state)
                if cuts:
                    yield self._cut()
                elif at < len(chunk):  # The line has ended, or is too long with no place to cut it.
                    yield self.rest()
                    self._mode = _PASSING


def one_record_a_line(chunks: Iterator[bytes]) -> Iterator[bytes]:
    r"""Put each outermost object on a line of its own, or on several if it is long.

    >>> b"".join(one_record_a_line(iter([b'[{"a":\n"}"', b'},\n {"b": {}}]'])))
    b'{"a": "}"}\n{"b": {}}\n'
    >>> b"".join(one_record_a_line(iter([b'{"records":[{"a":1},{"a":2}]}'])))
    b'{"records":[{"a":1}]}\n{"records":[{"a":2}]}\n'
    """
    state, cutter = np.zeros(7, np.int64), _Cutter()
    try:
        for chunk in chunks:
            yield b"".join(cutter.feed(_regroup(np.frombuffer(chunk, np.uint8), state).tobytes()))
    except CutOffError:
        yield cutter.rest()
        raise
    yield cutter.rest()
