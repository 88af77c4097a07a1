"""Micro-batches of live flows, on their way from a reader to the late-data filter.

Beside each flow travel its partition, its arrival time and its offset. The records' texts travel compressed, and are
unpacked only if a flow is rejected.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import zstandard

from state.framing import pack, unpack
from state.ipc import from_bytes, to_bytes
from state.watermarks import SENSOR_GROUPS
from udfs.kernels.hashing import hash_texts
from udfs.kernels.ordering import runs
from udfs.reading.batch import Batch
from udfs.reading.containers.blocks import Block
from udfs.reading.formats.context import NO_CONTEXT
from udfs.reading.rejects import Reject

ORIGIN_COLUMNS = ["partition", "arrival", "offset"]
_FOR_LINES = zstandard.ZstdCompressionParameters.from_level(1, window_log=16, hash_log=12)
"""A line mostly repeats the few before it, so a small window packs it as tightly, and faster."""


class MicroBatch(NamedTuple):
    """Flows and context of one group of sensors."""

    flows: pa.Table
    texts: bytes | memoryview
    """A line for each flow, compressed in frames of zstd."""
    name: str
    """The topic or the file that they are from."""
    low_watermark: int
    context: pa.Table = NO_CONTEXT
    is_behind: bool = False
    """Whether more input was waiting when these flows were read."""
    encoded_flows: bytes | memoryview = b""
    """The bytes that `flows` were decoded from, if any. Saving those spares encoding them again."""

    def encode(self) -> bytes:
        flows, context = to_bytes(self.flows), to_bytes(self.context) if len(self.context) else b""
        header = {"name": self.name, "low_watermark": self.low_watermark, "length": len(flows), "context": len(context)}
        return pack(header | {"is_behind": self.is_behind}, flows, context, self.texts)

    @classmethod
    def decode(cls, data: bytes) -> "MicroBatch":
        header, body = unpack(data)
        middle, end = header["length"], header["length"] + header.get("context", 0)
        context = from_bytes(body[middle:end]) if end > middle else NO_CONTEXT
        flows, texts, is_behind = body[:middle], body[end:], header.get("is_behind", False)
        return cls(from_bytes(flows), texts, header["name"], header["low_watermark"], context, is_behind, flows)

    def rejects(self, rows: np.ndarray, reason: str, detail: str) -> Iterator[Reject]:
        """Turn these flows back into the records that they came from."""
        records = Block(zstandard.ZstdDecompressor().stream_reader(self.texts, read_across_frames=True).read(), "")
        refused = self.flows.select(["partition", "offset", "sensor"]).take(rows).to_pylist()
        for row, flow in zip(rows.tolist(), refused, strict=True):
            place = self.name if flow["partition"] < 0 else f"{self.name}/{flow['partition']}"
            yield Reject(reason, detail, f"{place}:{flow['offset']}", records.text(row), flow["sensor"])


def joined(micro_batches: Sequence[MicroBatch]) -> MicroBatch:
    """Join the flows of successive micro-batches from one topic."""
    flows = pa.concat_tables(one.flows for one in micro_batches).combine_chunks()
    return MicroBatch(flows, b"".join(one.texts for one in micro_batches), micro_batches[-1].name, 0)


def _groups_of(table: pa.Table, sensor_groups: int) -> np.ndarray:
    return ((hash_texts(table["sensor"].combine_chunks()) >> np.uint64(8)) % np.uint64(sensor_groups)).astype(np.int64)


def _context_by_group(context: pa.Table, sensor_groups: int) -> dict[int, pa.Table]:
    if not len(context):
        return {}
    groups = _groups_of(context, sensor_groups)
    order = np.argsort(groups, kind="stable")
    context, groups = context.take(order), groups[order]
    return {int(groups[first]): context[first:end] for first, end in runs(groups)}


def make_micro_batches(
    block: Block,
    batch: Batch,
    partitions: np.ndarray,
    arrivals: np.ndarray,
    offsets: np.ndarray,
    low_watermark: int = 0,
    sensor_groups: int = SENSOR_GROUPS,
    *,
    is_behind: bool = False,
) -> Iterator[tuple[int, bytes]]:
    """Yield the number and the encoded micro-batch of each group of sensors. Flows keep their order of arrival.

    The arrays give each line of the block its partition, its arrival time in milliseconds, and its offset. For a file
    they are -1, the flow's event time and the line number. `low_watermark` then stands in for Flink's watermark: it is
    the time up to which all other files have been read.
    """
    assert batch.records is not None and batch.record_rows is not None
    flows, rows, record_rows = batch.flows, batch.rows, batch.record_rows
    groups, context = _groups_of(flows, sensor_groups), _context_by_group(batch.context, sensor_groups)
    # A fetch brings one partition after another, so each group's flows often stand together already.
    changes_of_group, distinct_groups = np.count_nonzero(np.diff(groups)), np.count_nonzero(np.bincount(groups))
    if changes_of_group >= distinct_groups > 0:
        order = np.argsort(groups, kind="stable")
        flows, rows, record_rows, groups = flows.take(order), rows[order], record_rows[order], groups[order]
    for column, values in zip(ORIGIN_COLUMNS, (partitions, arrivals, offsets), strict=True):
        flows = flows.append_column(column, [values[rows]])
    name, compressor = (
        block.name.encode(errors="replace").decode(),
        zstandard.ZstdCompressor(compression_params=_FOR_LINES),
    )
    for first, end in runs(groups):
        group, texts = int(groups[first]), compressor.compress(batch.records.join(record_rows[first:end]))
        its_context = context.pop(group, NO_CONTEXT)
        yield group, MicroBatch(flows[first:end], texts, name, int(low_watermark), its_context, is_behind).encode()
    for group, alone in context.items():
        yield group, MicroBatch(flows.schema.empty_table(), b"", name, int(low_watermark), alone).encode()
