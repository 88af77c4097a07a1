"""The log of windows that a sensor has learnt since its description was last saved.

Saving a description costs several times as much as learning a small window. So the fragment that brought such windows
is only appended to the log, and whoever opens the description learns the log's windows again.
"""

from typing import TypedDict

from state.fragments import Fragment
from state.framing import pack, unpack

MOST_WINDOWS, MOST_BYTES = 32, 256 << 10
"""In one sensor's log. They bound the work of opening its description, at about a tenth of a second."""


class LoggedHeader(TypedDict):
    """The fragment's payload follows it, with any context that it carries. Its kind is WHOLE, SERIES or JOINED."""

    start: int
    kind: int


def encode_logged(fragment: Fragment) -> bytes:
    return pack(LoggedHeader(start=fragment.start, kind=fragment.kind), fragment.payload)


def decode_logged(sensor: str, saved: bytes) -> Fragment:
    header: LoggedHeader
    header, payload = unpack(saved)
    return Fragment(sensor, header["start"], header["kind"], bytes(payload))
