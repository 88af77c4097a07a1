"""Micro-batches of Kafka messages that have not been parsed yet, on their way from the source to the reader."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from udfs.reading.messages import Messages, join_messages
from udfs.transport.ipc import from_bytes, to_bytes


def pack_messages(
    values: Sequence[bytes | None], partitions: np.ndarray, offsets: np.ndarray, arrivals: np.ndarray
) -> bytes:
    """Return a table of one row: the lines as one text, and lists of their partitions, offsets and arrival times."""
    lines, message_of_line = join_messages(values)
    origins = {"partitions": partitions, "offsets": offsets, "arrivals": arrivals}
    lists = {name: [column.astype(np.int64)[message_of_line]] for name, column in origins.items()}
    return to_bytes(pa.table({"lines": pa.array([lines], pa.large_binary()), **lists}))


def unpack_messages(packed: bytes, topic: str) -> tuple[Messages, np.ndarray]:
    """Return the lines, and the arrival time of each."""
    lines, *lists = (column[0] for column in from_bytes(packed).columns)
    partitions, offsets, arrivals = (cell.values.to_numpy() for cell in lists)
    return Messages(lines.as_py(), topic, partitions=partitions, offsets=offsets), arrivals
