"""The two functions that read Kafka messages: one batches them, and one parses the batches."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pyflink.common import Row
from pyflink.datastream import ProcessFunction

from udfs.operators.streams import Counting
from udfs.reading.topics import TopicReader
from udfs.transport.message_batches import pack_messages, unpack_messages
from udfs.transport.micro_batches import make_micro_batches

if TYPE_CHECKING:
    from pandas import Series


def batch_messages(values: "Series", partitions: "Series", offsets: "Series", arrivals: "Series") -> "Series":
    """A pandas UDF, which is the only way to get many messages into Python at once with no Java.

    It must return one row for each input row. It packs the batch into row 0 and returns nulls, which a filter drops.
    """
    import pandas as pd  # It is slow to import, and only a run on Kafka needs it.

    rows = pd.Series(None, range(len(values)), dtype=object)
    rows.iat[0] = pack_messages(values.tolist(), partitions.to_numpy(), offsets.to_numpy(), arrivals.to_numpy("M8[ms]"))
    return rows


class ReadMessages(Counting, ProcessFunction):
    """Parses batches of messages, and emits a micro-batch of flows for each group of sensors."""

    def __init__(self, topic: str, reader: TopicReader, progress: Path | None) -> None:
        self._topic, self._reader, self.progress = topic, reader, progress

    def process_element(self, row: Row, ctx: ProcessFunction.Context) -> Iterator[Any]:
        messages, arrivals = unpack_messages(row[0], self._topic)
        batch = self._reader.read(messages)
        is_new = np.ones(len(messages), bool)
        for partition in np.unique(messages.partitions).tolist():
            lines = messages.partitions == partition
            is_new[lines] = self.new_lines(str(partition), messages.offsets[lines])
        yield from self.account(batch, is_new)
        yield from make_micro_batches(messages, batch, messages.partitions, arrivals, messages.offsets)
