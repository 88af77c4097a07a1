"""Fast compression for columns of flows and rows of tables: a Blosc frame, of a byte shuffle and LZ4.

The shuffle puts the high bytes of times and counts together, where they form long runs. That packs flows nearly as
tightly as zstd, in a fifth of its time.
"""

import blosc
import pyarrow as pa

blosc.set_nthreads(1)  # Each slot has a core or two, and batches are small.
blosc.set_releasegil(True)


def compress(plain: bytes | memoryview | pa.Buffer, stride: int = 8) -> bytes:
    """`stride` is the distance between bytes that are alike: the size of a number, or of a row."""
    typesize = stride if stride <= blosc.MAX_TYPESIZE else 8
    return bytes(blosc.compress(plain, typesize=typesize, clevel=5, shuffle=blosc.SHUFFLE, cname="lz4"))


def decompress(packed: bytes | memoryview) -> pa.Buffer:
    return pa.py_buffer(blosc.decompress(packed))
