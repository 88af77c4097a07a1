"""Messages, from Kafka or from inside an envelope, as a block of lines."""

import re
import zlib
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from udfs.reading.containers.blocks import Block, as_utf8
from udfs.reading.containers.scanning import find_any_case
from udfs.reading.containers.spread_json import LONG_OBJECT, one_record_a_line

_GZIP, _MOST_UNPACKED = b"\x1f\x8b", 64 << 20
_LIST_OF_OBJECTS = re.compile(rb"\s*\[\s*[{\]]")


def _gunzip(message: bytes) -> bytes:
    """CloudWatch compresses each message. One that cannot be unpacked whole becomes one line, which is rejected."""
    unpacker = zlib.decompressobj(zlib.MAX_WBITS | 16)
    try:
        text = unpacker.decompress(message, _MOST_UNPACKED)
    except zlib.error:
        text = b""
    return text if unpacker.eof and not unpacker.unused_data else b"a gzip message that is damaged, or over 64 MiB"


def _lines(message: bytes) -> bytes:
    """Each JSON object is a record, also in a list or spread over lines. In any other message, each line is."""
    message = (_gunzip(message) if message.startswith(_GZIP) else message).strip(b"\r\n")
    first_line = message.partition(b"\n")[0].strip()
    if first_line.startswith(b"{") and not first_line.endswith(b"}"):
        message = message.replace(b"\n", b" ")
    holds_several = first_line.startswith(b"{") and (b"}{" in message or len(message) > LONG_OBJECT)
    if holds_several or _LIST_OF_OBJECTS.match(message):
        return b"".join(one_record_a_line(iter([message]))).rstrip(b"\n")
    return message


def join_messages(values: pa.Array | Sequence[bytes | None]) -> tuple[bytes, np.ndarray]:
    """Return the messages as lines, and the message that each line is from. A tombstone is a blank line."""
    sources = np.arange(len(values))
    if isinstance(values, pa.Array):
        lines = pc.binary_join_element_wise(values.cast(pa.binary()).fill_null(b""), b"", b"\n")
        data = lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()].to_pybytes() if len(lines) else b""
    else:
        data = b"\n".join([value or b"" for value in values] + [b""])
    block = Block(data, "")
    is_plain = (
        len(block) == len(values)
        and np.diff(block.bounds).max(initial=0) <= LONG_OBJECT
        and not np.isin(block.bytes_[block.bounds[:-1]], [_GZIP[0], ord("[")]).any()
        and find_any_case(data, b"}{") < 0
    )
    if not is_plain:
        messages = [
            _lines(message or b"")
            for message in (values.cast(pa.binary()).to_pylist() if isinstance(values, pa.Array) else values)
        ]
        data = b"\n".join([*messages, b""])
        sources = np.repeat(sources, [message.count(b"\n") + 1 for message in messages])
    return as_utf8(data), sources
