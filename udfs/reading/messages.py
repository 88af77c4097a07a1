"""Kafka messages as a block of lines."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from udfs.reading.blocks import Block, as_utf8


@dataclass(frozen=True)
class Messages(Block):
    """Each line knows its partition and offset."""

    partitions: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    offsets: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))

    def origin(self, row: int) -> str:
        return f"{self.name}/{self.partitions[row]}:{self.offsets[row]}"


def _lines(message: bytes) -> bytes:
    """A JSON object that is spread over lines is one record. In any other message, each line is."""
    message = message.strip(b"\r\n")
    first_line = message.partition(b"\n")[0].strip()
    if first_line.startswith(b"{") and not first_line.endswith(b"}"):
        return message.replace(b"\n", b" ")
    return message


def join_messages(values: Sequence[bytes | None]) -> tuple[bytes, np.ndarray]:
    """Return the messages as lines, and the message that each line is from. A tombstone is a blank line."""
    messages = [value or b"" for value in values]
    data, sources = b"\n".join([*messages, b""]), np.arange(len(messages))
    if data.count(b"\n") != len(messages):
        messages = [_lines(message) for message in messages]
        data, sources = (
            b"\n".join([*messages, b""]),
            np.repeat(sources, [message.count(b"\n") + 1 for message in messages]),
        )
    return as_utf8(data), sources
