"""The log of windows that a sensor has learnt since its description was last saved.

Saving a description costs several times as much as learning a small window. So such a window is only appended to the
log, and whoever opens the description learns the log's windows again.
"""

from typing import NamedTuple, TypedDict

import pyarrow as pa

from state.context import EMPTY, decode_context, encode_context
from state.framing import pack, unpack

MOST_WINDOWS, MOST_WINDOW_BYTES = 32, 32 << 10
"""These bound the work of opening a description, at about a tenth of a second."""


class LoggedHeader(TypedDict):
    """The window's context follows it, if there is any, and then the payload of its one fragment."""

    start: int
    context: int


class LoggedWindow(NamedTuple):
    start: int
    """In milliseconds."""
    payload: bytes
    context: pa.RecordBatch

    def encode(self) -> bytes:
        context = encode_context(self.context) if len(self.context) else b""
        return pack(LoggedHeader(start=self.start, context=len(context)), context, self.payload)

    @classmethod
    def decode(cls, saved: bytes) -> "LoggedWindow":
        header: LoggedHeader
        header, body = unpack(saved)
        length = header["context"]
        return cls(header["start"], bytes(body[length:]), decode_context(bytes(body[:length])) if length else EMPTY)
