"""Messages, from Kafka or from inside an envelope, as a block of lines."""

import io
import re
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from udfs.reading.containers.blocks import Block, as_utf8
from udfs.reading.containers.compression import CutOffError
from udfs.reading.containers.layers import MOST_LAYERS, LimitError, unpacked
from udfs.reading.containers.scanning import find_any_case
from udfs.reading.containers.spread_json import LONG_OBJECT, one_record_a_line

_GZIP, _MOST_UNPACKED = b"\x1f\x8b", 64 << 20
_MOST_RATIO = 1100
"""More than one layer of gzip can reach. Without it, a batch of tiny messages in two layers could fill the memory."""
_LIST_OF_OBJECTS = re.compile(rb"\s*\[\s*[{\]]")


def _gunzip(message: bytes) -> bytes:
    """CloudWatch compresses each message. One that cannot be unpacked whole becomes one line, which is rejected."""
    allowance = min(_MOST_RATIO * len(message), _MOST_UNPACKED)
    try:
        return b"".join(unpacked(io.BufferedReader(cast(Any, io.BytesIO(message))), allowance))
    except LimitError:
        limits = f"{_MOST_UNPACKED >> 20} MiB or {_MOST_RATIO} times its size or {MOST_LAYERS} layers"
        return f"a gzip message that is past the limit of {limits}".encode()
    except CutOffError:
        return b"a gzip message that is damaged"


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
