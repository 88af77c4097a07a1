"""Members of a zip that are packed with bzip2 or LZMA. One read of `zipfile` may unpack gigabytes of those."""

import bz2
import copy
import io
import lzma
import struct
import zipfile
from collections.abc import Callable
from typing import IO, Any, cast

UNBOUNDED_METHODS = zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA
_LOCAL_HEADER = struct.Struct("<26xHH")
"""It ends with the lengths of the name and of the extra field, which stand between it and the data."""
_LZMA_HEADER = struct.Struct("<4xBI")
"""It ends with three parameters in one byte, and the size of the dictionary."""
Part = Callable[[int, int], io.BufferedReader]
"""Opens some bytes of the archive, given their offset and their number."""


def _unpacking(part: Part, entry: zipfile.ZipInfo) -> io.BufferedIOBase:
    lengths = _LOCAL_HEADER.unpack(part(entry.header_offset, _LOCAL_HEADER.size).read())
    start = entry.header_offset + _LOCAL_HEADER.size + sum(lengths)
    if entry.compress_type == zipfile.ZIP_BZIP2:
        return bz2.BZ2File(part(start, entry.compress_size))
    parameters, dictionary_size = _LZMA_HEADER.unpack(part(start, _LZMA_HEADER.size).read())
    options = {"lc": parameters % 9, "lp": parameters // 9 % 5, "pb": parameters // 45}
    options |= {"id": lzma.FILTER_LZMA1, "dict_size": min(dictionary_size, entry.file_size)}
    data = part(start + _LZMA_HEADER.size, entry.compress_size - _LZMA_HEADER.size)
    return lzma.LZMAFile(data, format=lzma.FORMAT_RAW, filters=[options])


def open_bounded(part: Part, entry: zipfile.ZipInfo) -> IO[bytes]:
    """Unpack only as much as is read. `zipfile` takes that for a stored member, and still checks its size and CRC."""
    stored = copy.copy(entry)
    stored.compress_type, stored.compress_size = zipfile.ZIP_STORED, entry.file_size
    return cast(IO[bytes], zipfile.ZipExtFile(cast(Any, _unpacking(part, entry)), "r", stored, close_fileobj=True))
