"""JSON whose records are not one on each line: an array, or objects that are spread over lines."""

import re
from collections.abc import Iterator

import numpy as np

from udfs.kernels.compiling import kernel

_SPREAD = re.compile(rb"\s*(\[\s*(\{|\]|No matching flows)|\{[ \t\r]*\n)")
_OPEN, _CLOSE, _LIST, _END_LIST, _COMMA, _QUOTE, _BACKSLASH, _LF, _SPACE = b'{}[],"\\\n '


def is_spread(start: bytes) -> bool:
    return bool(_SPREAD.match(start))


@kernel
def _regroup(data: np.ndarray, state: np.ndarray) -> np.ndarray:
    """`state` carries over between chunks: the depth, in a string, after a backslash, the last byte, in a line."""
    depth, quoted, escaped, last, open_line = state[0], state[1], state[2], state[3], state[4]
    out, size = np.empty(2 * len(data), np.uint8), 0
    for byte in data:
        if byte == _OPEN and last == _LF and open_line:  # A brace in the first column ends a broken record.
            out[size], size, depth, open_line = _LF, size + 1, 0, 0
        last = byte
        between = byte <= _SPACE or byte in (_LIST, _END_LIST, _COMMA)
        if not open_line and between:
            continue
        if byte == _LF:
            quoted = escaped = 0
        elif quoted:
            quoted, escaped = int(escaped or byte != _QUOTE), int(not escaped and byte == _BACKSLASH)
        else:
            quoted, depth = int(byte == _QUOTE), depth + int(byte == _OPEN) - int(byte == _CLOSE)
        out[size], size, open_line = _SPACE if byte == _LF else byte, size + 1, 1
        if depth <= 0 and not quoted and byte in (_CLOSE, _LF):
            out[size], size, depth, open_line = _LF, size + 1, 0, 0
    state[0], state[1], state[2], state[3], state[4] = depth, quoted, escaped, last, open_line
    return out[:size]


def one_record_a_line(chunks: Iterator[bytes]) -> Iterator[bytes]:
    r"""Put each outermost object on a line of its own.

    >>> b"".join(one_record_a_line(iter([b'[{"a":\n"}"', b'},\n {"b": {}}]'])))
    b'{"a": "}"}\n{"b": {}}\n'
    """
    state = np.zeros(5, np.int64)
    for chunk in chunks:
        yield _regroup(np.frombuffer(chunk, np.uint8), state).tobytes()
