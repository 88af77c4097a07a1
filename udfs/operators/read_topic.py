"""The operators that read Kafka messages."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyflink.common import Row
from pyflink.datastream import ProcessFunction

from udfs.ipc import from_bytes, to_bytes
from udfs.live.messages import Messages, join_messages
from udfs.live.parcels import make_parcels
from udfs.operators.streams import Counting
from udfs.reading.reader import Reader


def bundle(values: pd.Series, partitions: pd.Series, offsets: pd.Series, arrivals: pd.Series) -> pd.Series:
    """A vectorised function: Flink hands it many messages as one Arrow batch, and wants one answer for each.

    The first answer holds them all, and the others are null. So batches form with no state and no Java.
    """
    data, sources = join_messages(values.tolist())
    columns = {"partition": partitions.to_numpy(), "offset": offsets.to_numpy(), "arrival": arrivals.to_numpy("M8[ms]")}
    places = to_bytes(pa.table({name: column.astype("int64")[sources] for name, column in columns.items()}))
    answers = pd.Series(None, range(len(values)), dtype=object)
    answers.iat[0] = b"".join([len(places).to_bytes(8, "little"), places, data])
    return answers


class ReadBundles(Counting, ProcessFunction):
    """Parses bundles into parcels."""

    def __init__(self, topic: str, reader: Reader, progress: Path | None) -> None:
        self._topic, self._reader, self.progress = topic, reader, progress

    def process_element(self, row: Row, ctx: ProcessFunction.Context) -> Iterator[Any]:
        end = 8 + int.from_bytes(row[0][:8], "little")
        partitions, offsets, arrivals = (column.to_numpy() for column in from_bytes(row[0][8:end]).columns)
        block = Messages(bytes(row[0][end:]), self._topic, partitions=partitions, offsets=offsets)
        batch = self._reader.read(block)
        yield from self.account(batch)
        yield from make_parcels(block, batch, partitions, arrivals, offsets)
