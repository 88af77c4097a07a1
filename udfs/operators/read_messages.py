"""The two functions that read Kafka messages: one parses them in batches, and one counts them and emits the rejects."""

import math
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
from pyflink.common import Row
from pyflink.datastream import ProcessFunction

from state.watermarks import SENSOR_GROUPS
from udfs.operators.streams import Counting
from udfs.reading.containers.messages import join_messages
from udfs.reading.live.topics import Messages, TopicReader
from udfs.transport.message_batches import REPORT_KEY, BatchReport
from udfs.transport.micro_batches import make_micro_batches

if TYPE_CHECKING:
    from pandas import Series

_LEAST_FULL_BATCH = 10
"""Messages. A smaller batch is often full by chance."""
_LEAST_BACKLOG = 1000
"""Offsets. Fewer may all belong to transactions' markers and aborted messages, which never come."""


class ParseMessages:
    """A pandas UDF, which is the only way to get many messages into Python at once with no Java.

    It must return one row for each input row. Row 0 maps each group of sensors to its micro-batch, and REPORT_KEY to
    the batch's report. The other rows are null.
    """

    def __init__(
        self,
        topic: str,
        reader: TopicReader,
        ends: Sequence[int],
        groups: int = SENSOR_GROUPS,
        full_batch: float = math.inf,
    ) -> None:
        """`ends` are the partitions' end offsets when the job was submitted. `full_batch` counts messages."""
        self._full_batch = max(full_batch, _LEAST_FULL_BATCH)
        self._topic, self._reader, self._ends, self._groups = topic, reader, np.array([*ends, 0]), groups

    def _backlog_from(self, partitions: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """Return how far each message lies before the end that its partition had when the job was submitted."""
        return self._ends[np.minimum(partitions, len(self._ends) - 1)] - offsets

    def _arrivals(self, partitions: np.ndarray, offsets: np.ndarray, timestamps: np.ndarray) -> np.ndarray:
        """Return the arrival times, by the rule of the source's watermark in `job.flink.kafka_source`."""
        now = int(time.time() * 1000)
        return np.where(self._backlog_from(partitions, offsets) > 0, np.minimum(timestamps, now), now)

    def _is_behind(self, partitions: np.ndarray, offsets: np.ndarray) -> bool:
        """Tell whether more messages wait after these. Flink's timer cuts some batches short, even in a backlog."""
        return (
            len(offsets) >= self._full_batch
            or self._backlog_from(partitions[-1:], offsets[-1:]).item() > _LEAST_BACKLOG
        )

    def __call__(self, values: "Series", partitions: "Series", offsets: "Series", timestamps: "Series") -> "Series":
        import pandas as pd  # It is slow to import, and only a run on Kafka needs it.

        lines, message_of_line = join_messages(pa.array(values, pa.binary()))
        milliseconds = pa.array(timestamps, pa.timestamp("ms")).to_numpy().view(np.int64)
        origins = pa.array(partitions, pa.int32()).to_numpy(), pa.array(offsets).to_numpy(), milliseconds
        line_partitions, line_offsets, line_timestamps = (column[message_of_line] for column in origins)
        messages = Messages(lines, self._topic, partitions=line_partitions, offsets=line_offsets)
        batch, arrivals = self._reader.read(messages), self._arrivals(line_partitions, line_offsets, line_timestamps)
        micro_batches = make_micro_batches(
            messages,
            batch,
            line_partitions,
            arrivals,
            line_offsets,
            0,
            self._groups,
            is_behind=self._is_behind(*origins[:2]),
        )
        report = BatchReport(batch.rejects, batch.skipped, line_partitions, line_offsets, batch.rows.astype(np.int32))
        rows = np.full(len(values), None)
        rows[0] = [(REPORT_KEY, report.pack()), *micro_batches]
        return pd.Series(rows)


class ReadMessages(Counting, ProcessFunction):
    """Takes each batch's report. It counts the lines, and emits only the rejects."""

    def __init__(self, progress: Path | None) -> None:
        self.progress = progress

    def process_element(self, row: Row, ctx: ProcessFunction.Context) -> Iterator[Any]:
        report = BatchReport.unpack(row[0])
        is_new = np.ones(len(report.offsets), bool)
        for partition in np.flatnonzero(np.bincount(report.partitions)).tolist():
            lines = report.partitions == partition
            is_new[lines] = self.new_lines(str(partition), report.offsets[lines])
        yield from self.account(report.flow_lines, report.rejects, report.skipped, is_new)
