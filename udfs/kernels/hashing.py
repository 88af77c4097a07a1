"""Stable 64-bit hashes and random numbers: the same in every process and on every machine."""

import numpy as np
import pyarrow as pa

from udfs.kernels.compiling import inlined, kernel

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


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


@kernel
def _hash_texts(offsets: np.ndarray, data: np.ndarray) -> np.ndarray:
    keys = np.zeros(len(offsets) - 1, np.uint64)
    for i in range(len(keys)):
        if offsets[i + 1] > offsets[i]:
            key = np.uint64(0xCBF29CE484222325)
            for j in range(offsets[i], offsets[i + 1]):
                key = (key ^ np.uint64(data[j])) * np.uint64(0x100000001B3)
            keys[i] = mix(key) | np.uint64(1)
    return keys


def _buffers(texts: pa.StringArray) -> tuple[np.ndarray, np.ndarray]:
    _, offsets, data = texts.buffers()
    bounds = np.frombuffer(offsets, np.int32, len(texts) + 1, 4 * texts.offset)
    content = np.frombuffer(data or b"", np.uint8)
    bounds.flags.writeable = content.flags.writeable = False
    return bounds, content


def hash_texts(texts: pa.StringArray) -> np.ndarray:
    """Return a uint64 key for each text; 0 for an empty one. Saved state holds these keys, so they cannot change."""
    return _hash_texts(*_buffers(texts))


def texts_at(texts: pa.StringArray, rows: np.ndarray) -> list[str]:
    """Return a few of the texts, far faster than through Arrow's scalars."""
    bounds, content = _buffers(texts)
    data = content.data
    return [
        str(data[start:end], "utf-8")
        for start, end in zip(bounds[rows].tolist(), bounds[rows + 1].tolist(), strict=True)
    ]
