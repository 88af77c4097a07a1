"""Searching bytes, 64 at a time."""

import numpy as np

from udfs.kernels.compiling import inlined, kernel
from udfs.kernels.simd import BYTES, bit_count, equal_bytes, lowest_bit

_ONE, _CASE, _LF = np.uint64(1), 0x20, 10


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
def count_byte(data: np.ndarray, start: int, end: int, byte: int) -> int:
    count = 0
    for at in range(start, end, BYTES):
        count += bit_count(byte_mask(data, at, end, byte))
    return count


@kernel
def line_bounds(data: np.ndarray) -> np.ndarray:
    """Return where each line starts, and where the last one ends."""
    bounds, lines = np.zeros(count_byte(data, 0, len(data), _LF) + 1, np.int64), 0
    for at in range(0, len(data), BYTES):
        bits = byte_mask(data, at, len(data), _LF)
        while bits:
            lines += 1
            bounds[lines] = at + lowest_bit(bits) + 1
            bits &= bits - _ONE
    return bounds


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
            while same < len(needle) and data[found + same] | _CASE == needle[same] | _CASE:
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


@kernel
def keep_fields(
    data: np.ndarray, bounds: np.ndarray, rows: np.ndarray, delimiter: int, places: np.ndarray
) -> np.ndarray:
    """Return the rows with only the fields at these places, each followed by the delimiter. None may hold a quote."""
    out, size = np.empty(len(data) + 2 * len(rows), np.uint8), 0
    for row in rows:
        start, end = bounds[row], bounds[row + 1] - 1
        while end > start and data[end - 1] == 13:
            end -= 1
        at, field, bits = start, 0, byte_mask(data, start, end, delimiter)
        for place in places:
            while field <= place:
                if field + bit_count(bits) < place:  # Whole stretches hold no field that is wanted.
                    field, bits = field + bit_count(bits), np.uint64(0)
                if not bits and at + BYTES < end:
                    at += BYTES
                    bits = byte_mask(data, at, end, delimiter)
                    continue
                stop = at + lowest_bit(bits) if bits else end
                if field == place:
                    for i in range(start, stop):
                        out[size + i - start] = data[i]
                    size += max(stop - start, 0) + 1
                    out[size - 1] = delimiter
                start, field, bits = stop + 1, field + 1, bits & (bits - _ONE)
        out[size] = _LF
        size += 1
    return out[:size]
