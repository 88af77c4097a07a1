"""Stable 64-bit hashes and random numbers: the same in every process and on every machine."""

import numpy as np
import pyarrow as pa

from udfs.kernels.compiling import inlined, kernel
from udfs.kernels.simd import eight_bytes

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FNV_START, _FNV_PRIME = np.uint64(0xCBF29CE484222325), np.uint64(0x100000001B3)
Texts = tuple[np.ndarray, np.ndarray]
"""Where each text starts and the last one ends, and their bytes."""


@inlined
def mix(x: np.uint64) -> np.uint64:
    """Scramble 64 bits with the finaliser of SplitMix64."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@inlined
def uniform(random: np.ndarray) -> float:
    """Draw from [0, 1) and advance `random`, which is uint64[1]."""
    random[0] += _GOLDEN
    return float(mix(random[0]) >> np.uint64(40)) * 2.0**-24


def random_state(seed: int, window_start: int) -> np.ndarray:
    """Return the random state of a window. It depends on nothing that came before, so none needs saving."""
    return np.array([(seed * 0xD1342543DE82EF95 + window_start * 0x2545F4914F6CDD1D) % 2**64], np.uint64)


@inlined
def _with_byte(key: np.uint64, byte: np.uint64) -> np.uint64:
    return (key ^ byte) * _FNV_PRIME


@kernel
def hash_buffers(offsets: np.ndarray, data: np.ndarray) -> np.ndarray:
    """Hash each text with FNV-1a, and scramble the result.

    The first 16 bytes are hashed for many texts at once, in vector code. Most addresses and ports are no longer.
    """
    count = len(offsets) - 1
    keys, words, lengths = np.full(count, _FNV_START), np.empty(count, np.uint64), np.empty(count, np.int32)
    longest = 0
    for i in range(count):
        lengths[i] = offsets[i + 1] - offsets[i]
        longest = max(longest, lengths[i])
    in_vectors = min(longest, 16) if len(data) >= 8 else 0
    for first in range(0, in_vectors, 8):
        for i in range(count):
            # Near the end of the data, the load starts earlier and the bytes that come too early are shifted out.
            start = offsets[i] + first
            early = max(start + 8 - len(data), 0)
            words[i] = eight_bytes(data, start - early) >> np.uint64(8 * early & 63)
        for position in range(first, min(first + 8, in_vectors)):
            shift = np.uint64(8 * (position - first))
            for i in range(count):
                longer = _with_byte(keys[i], words[i] >> shift & np.uint64(0xFF))
                keys[i] = longer if position < lengths[i] else keys[i]
    for i in range(count if longest > in_vectors else 0):
        for at in range(offsets[i] + in_vectors, offsets[i + 1]):
            keys[i] = _with_byte(keys[i], np.uint64(data[at]))
    for i in range(count):
        keys[i] = mix(keys[i]) | np.uint64(1) if lengths[i] else np.uint64(0)
    return keys


def buffers_of(texts: pa.StringArray) -> Texts:
    _, offsets, data = texts.buffers()
    bounds = np.frombuffer(offsets, np.int32, len(texts) + 1, 4 * texts.offset)
    content = np.frombuffer(data or b"", np.uint8)
    bounds.flags.writeable = content.flags.writeable = False
    return bounds, content


def hash_texts(texts: pa.StringArray) -> np.ndarray:
    """Return a uint64 key for each text; 0 for an empty one. Saved state holds these keys, so they cannot change."""
    return hash_buffers(*buffers_of(texts))


def read_texts(texts: Texts, rows: np.ndarray) -> list[str]:
    """Return a few of the texts, far faster than through Arrow's scalars."""
    bounds, content = texts[0].data, texts[1].data
    return [str(content[bounds[row] : bounds[row + 1]], "utf-8") for row in rows.tolist()]


def texts_at(texts: pa.StringArray, rows: np.ndarray) -> list[str]:
    return read_texts(buffers_of(texts), rows)
