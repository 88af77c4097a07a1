"""Searching bytes, 64 at a time."""

from collections.abc import Iterator

import numpy as np

from udfs.kernels.compiling import inlined, kernel
from udfs.kernels.simd import BYTES, bit_count, copy_bytes, equal_bytes, lowest_bit

_ONE, _EVEN_BITS, _CASE = np.uint64(1), np.uint64(0x5555555555555555), 0x20
_LF, _QUOTE, _BACKSLASH = b'\n"\\'


@inlined
def byte_mask(data: np.ndarray, at: int, end: int, byte: int) -> np.uint64:
    """Return a bit for each of up to 64 bytes, from `at` and before `end`, that equals `byte`."""
    if at + BYTES <= len(data):
        bits = equal_bytes(data, at, byte)
        return bits if at + BYTES <= end else bits & ((_ONE << np.uint64(max(end - at, 0))) - _ONE)
    bits = np.uint64(0)
    for i in range(at, min(end, len(data))):
        bits |= np.uint64(data[i] == byte) << np.uint64(i - at)
    return bits


@inlined
def copy(data: np.ndarray, start: int, end: int, out: np.ndarray, size: int) -> int:
    """Append the bytes to the first `size` of `out`, and return its new size. It must have 64 bytes to spare."""
    if end + BYTES <= len(data):
        for at in range(start, end, BYTES):
            copy_bytes(data, at, out, size + at - start)
    else:
        for at in range(start, end):
            out[size + at - start] = data[at]
    return size + max(end - start, 0)


@inlined
def past_string(data: np.ndarray, start: int, end: int) -> int:
    """Return the place after the JSON string whose quote is at `start`, or 0 if it is not closed on its line.

    A byte is escaped if an odd run of backslashes stands before it. Adding each run's first bit to the run carries
    a bit to its end, and the parity of the two places tells its length (Langdale and Lemire, 2019).
    """
    carried = np.uint64(0)
    for at in range(start + 1, end, BYTES):
        quotes, backslashes = byte_mask(data, at, end, _QUOTE), byte_mask(data, at, end, _BACKSLASH) & ~carried
        if backslashes or carried:
            after_backslash = backslashes << _ONE | carried
            run_ends = (backslashes & ~_EVEN_BITS & ~after_backslash) + backslashes
            quotes &= ~((_EVEN_BITS ^ run_ends << _ONE) & after_backslash)
            carried = np.uint64(run_ends < backslashes)
        stops = quotes | byte_mask(data, at, end, _LF)
        if stops:
            return at + lowest_bit(stops) + 1 if lowest_bit(stops) == lowest_bit(quotes) else 0
    return 0


@kernel
def line_bounds(data: np.ndarray) -> np.ndarray:
    """Return where each line starts, and where the last one ends."""
    count = 0
    for at in range(0, len(data), BYTES):
        count += bit_count(byte_mask(data, at, len(data), _LF))
    bounds, lines = np.zeros(count + 1, np.int64), 0
    for at in range(0, len(data), BYTES):
        bits = byte_mask(data, at, len(data), _LF)
        while bits:
            lines += 1
            bounds[lines] = at + lowest_bit(bits) + 1
            bits &= bits - _ONE
    return bounds


@inlined
def _folded(byte: int) -> int:
    return byte | _CASE if ord("A") <= byte <= ord("Z") or byte >= 0x80 else byte


@kernel
def _find(data: np.ndarray, needle: np.ndarray, start: int) -> int:
    end, probes = len(data) - len(needle) + 1, (len(needle) // 3, 2 * len(needle) // 3)
    for at in range(start, end, BYTES):
        bits = ~np.uint64(0)
        for probe in probes:
            either = byte_mask(data, at + probe, end + probe, needle[probe])
            bits &= either | byte_mask(data, at + probe, end + probe, needle[probe] ^ _CASE)
        while bits:
            found, same = at + lowest_bit(bits), 0
            while same < len(needle) and _folded(data[found + same]) == _folded(needle[same]):
                same += 1
            if same == len(needle):
                return found
            bits &= bits - _ONE
    return -1


def find_any_case(data: bytes, needle: bytes, start: int = 0) -> int:
    """Return where the needle may first stand, whatever the case of its letters, or -1.

    >>> find_any_case(b"a,TIME,time", b"Time"), find_any_case(b"a,TIME", b"Time", 3)
    (2, -1)
    """
    return _find(np.frombuffer(data, np.uint8), np.frombuffer(needle, np.uint8), start) if needle else -1


def rows_with(data: bytes, bounds: np.ndarray, needle: bytes) -> Iterator[int]:
    """Yield the lines that may hold the needle, whatever the case of its letters."""
    at = 0
    while (at := find_any_case(data, needle, at)) >= 0:
        row = int(np.searchsorted(bounds, at, "right")) - 1
        at = int(bounds[row + 1])
        yield row
