"""Micro-batches of live flows, on their way from a reader to the late-data filter.

Beside each flow travel its partition, its arrival time and its offset. The records' texts travel compressed, and are
unpacked only if a flow is rejected.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import zstandard

from state.framing import pack, unpack
from state.watermarks import SENSOR_GROUPS
from udfs.kernels.hashing import hash_texts
from udfs.kernels.ordering import runs
from udfs.reading.batch import Batch
from udfs.reading.containers.blocks import Block
from udfs.reading.rejects import Reject
from udfs.transport.ipc import from_bytes, to_bytes

ORIGIN_COLUMNS = ["partition", "arrival", "offset"]


class MicroBatch(NamedTuple):
    """Flows of one group of sensors."""

    flows: pa.Table
    texts: bytes | memoryview
    """A line for each flow, compressed with zstd."""
    name: str
    """The topic or the file that they are from."""
    low_watermark: int

    def encode(self) -> bytes:
        flows = to_bytes(self.flows)
        return pack({"name": self.name, "low_watermark": self.low_watermark, "length": len(flows)}, flows, self.texts)

    @classmethod
    def decode(cls, data: bytes) -> "MicroBatch":
        header, body = unpack(data)
        flows, texts = body[: header["length"]], body[header["length"] :]
        return cls(from_bytes(flows), texts, header["name"], header["low_watermark"])

    def rejects(self, rows: np.ndarray, reason: str, detail: str) -> Iterator[Reject]:
        """Turn these flows back into the records that they came from."""
        records = Block(zstandard.decompress(self.texts), "")
        refused = self.flows.select(["partition", "offset", "sensor"]).take(rows).to_pylist()
        for row, flow in zip(rows.tolist(), refused, strict=True):
            place = self.name if flow["partition"] < 0 else f"{self.name}/{flow['partition']}"
            yield Reject(reason, detail, f"{place}:{flow['offset']}", records.text(row), flow["sensor"])


def make_micro_batches(
    block: Block,
    batch: Batch,
    partitions: np.ndarray,
    arrivals: np.ndarray,
    offsets: np.ndarray,
    low_watermark: int = 0,
    sensor_groups: int = SENSOR_GROUPS,
) -> Iterator[tuple[int, bytes]]:
    """Yield the number and the encoded micro-batch of each group of sensors. Flows keep their order of arrival.

    The arrays give each line of the block its partition, its arrival time in milliseconds, and its offset. For a file
    they are -1, the flow's event time and the line number. `low_watermark` then stands in for Flink's watermark: it is
    the time up to which all other files have been read.
    """
    assert batch.records is not None and batch.record_rows is not None
    flows, rows, record_rows = batch.flows, batch.rows, batch.record_rows
    groups = (hash_texts(flows["sensor"].combine_chunks()) >> np.uint64(8)) % np.uint64(sensor_groups)
    groups = groups.astype(np.int64)
    # A fetch brings one partition after another, so each group's flows often stand together already.
    changes_of_group, distinct_groups = np.count_nonzero(np.diff(groups)), np.count_nonzero(np.bincount(groups))
    if changes_of_group >= distinct_groups > 0:
        order = np.argsort(groups, kind="stable")
        flows, rows, record_rows, groups = flows.take(order), rows[order], record_rows[order], groups[order]
    for column, values in zip(ORIGIN_COLUMNS, (partitions, arrivals, offsets), strict=True):
        flows = flows.append_column(column, [values[rows]])
    name, compressor = block.name.encode(errors="replace").decode(), zstandard.ZstdCompressor(1)
    for first, end in runs(groups):
        texts = compressor.compress(batch.records.join(record_rows[first:end]))
        yield int(groups[first]), MicroBatch(flows[first:end], texts, name, int(low_watermark)).encode()
