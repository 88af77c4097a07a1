"""Fast compression for columns of flows, by the method of Blosc: a byte shuffle, and then LZ4.

    plain length: uint64 | one LZ4 block

The plain bytes are padded with zeros to whole words of 8 bytes. The block holds the first byte of every word, then the
second of every word, and so on. The high bytes of times and counts hardly vary, so they then form long runs. That packs
flows about as tightly as zstd, in a third of its time.
"""

import struct

import numpy as np
import pyarrow as pa

_LENGTH = struct.Struct("<Q")
_WORD = 8


def compress(plain: bytes | memoryview | pa.Buffer) -> bytes:
    data = np.frombuffer(plain, np.uint8)
    words = (np.pad(data, (0, -len(data) % _WORD)) if len(data) % _WORD else data).reshape(-1, _WORD)
    return b"".join([_LENGTH.pack(len(data)), pa.compress(words.T.ravel(), "lz4_raw")])


def decompress(packed: bytes | memoryview) -> pa.Buffer:
    (length,) = _LENGTH.unpack_from(packed)
    count = -(-length // _WORD)
    shuffled = pa.decompress(memoryview(packed)[_LENGTH.size :], count * _WORD, "lz4_raw")
    words = np.empty((count, _WORD), np.uint8)
    for place, plane in enumerate(np.frombuffer(shuffled, np.uint8).reshape(_WORD, count)):
        words[:, place] = plane  # Several times faster than one transposed copy.
    return pa.py_buffer(words.ravel()[:length])
