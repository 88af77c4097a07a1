"""The frame around every saved value: a version, a JSON header, then little-endian arrays. Nothing is pickled.

    "CCS" | version: uint8 | header length: uint32 | header | arrays

A change to a released version needs a new number, and a reader for the old one in `state.migrations`.
"""

import json
import math
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np

from state.errors import UserError

VERSION = 3
_PREFIX = struct.Struct("<3sBI")
_ENCODER = json.JSONEncoder(check_circular=False, separators=(",", ":"))


def pack(header: Mapping[str, Any], *body: bytes | memoryview) -> bytes:
    """Join a header and the parts of a body under the current version."""
    text = _ENCODER.encode(header).encode()
    text += b" " * (-len(text) % 8)
    return b"".join([_PREFIX.pack(b"CCS", VERSION, len(text)), text, *body])


def unpack(data: bytes) -> tuple[Any, memoryview]:
    """Return the header and the body. The module that saves a value declares the type of its header."""
    if len(data) < _PREFIX.size or data[:3] != b"CCS":
        raise UserError("the saved state was not written by cybercscope")
    _, version, length = _PREFIX.unpack_from(data)
    if not 1 <= version <= VERSION:
        raise UserError(
            f"the saved state has format version {version}, and this release reads 1 to {VERSION}: upgrade it"
        )
    view = memoryview(data)[_PREFIX.size :]
    return json.loads(bytes(view[:length])), view[length:]


class Arrays:
    """Reads consecutive arrays from a body."""

    def __init__(self, body: memoryview) -> None:
        self._body = body

    def take(self, dtype: str | np.dtype, *shape: int) -> np.ndarray:
        array = np.frombuffer(self._body, dtype, math.prod(shape))
        self._body = self._body[array.nbytes :]
        return array.reshape(shape).copy()
