"""The log of windows that a sensor has learnt since its description was last saved.

A save takes several times as long as learning a small window, and for a large one it writes up to ten times the bytes
of its flows. So the fragments that brought a window are only appended to the log, and whoever opens the description
learns the log's windows again.
"""

from typing import TypedDict

from state.fragments import Fragment
from state.framing import pack, unpack

MOST_WINDOWS, MOST_BYTES = 32, 8 << 20
"""In one sensor's log. They bound the work of opening its description: that many bytes hold about 200,000 flows."""


class LoggedHeader(TypedDict):
    """The fragment's payload follows it, with any context that it carries.

    Its kind is WHOLE, SERIES or JOINED, or else it is one of a window's PART fragments, or the CLOSE that follows them.
    """

    start: int
    kind: int


def encode_logged(fragment: Fragment) -> bytes:
    return pack(LoggedHeader(start=fragment.start, kind=fragment.kind), fragment.payload)


def decode_logged(sensor: str, saved: bytes) -> Fragment:
    header: LoggedHeader
    header, payload = unpack(saved)
    return Fragment(sensor, header["start"], header["kind"], bytes(payload))
