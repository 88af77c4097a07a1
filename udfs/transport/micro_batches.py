"""Micro-batches of live flows, on their way from a reader to the late-data filter.

Beside each flow travel its partition, its arrival time and its offset. The records' texts travel compressed, and are
unpacked only if a flow is rejected.
"""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import zstandard

from state.watermarks import SENSOR_GROUPS
from udfs.kernels.hashing import hash_texts
from udfs.kernels.ordering import runs
from udfs.reading.batch import Batch, Reject
from udfs.reading.blocks import Block
from udfs.transport.ipc import to_bytes

ORIGIN_COLUMNS = ["partition", "arrival", "offset", "line"]


def make_micro_batches(
    block: Block,
    batch: Batch,
    partitions: np.ndarray,
    arrivals: np.ndarray,
    offsets: np.ndarray,
    low_watermark: int = 0,
    sensor_groups: int = SENSOR_GROUPS,
) -> Iterator[tuple[int, bytes]]:
    """Yield the number and the micro-batch of each group of sensors. Flows keep their order of arrival.

    The arrays give each line of the block its partition, its arrival time in milliseconds, and its offset. For a file
    they are -1, the flow's event time and the line number. `low_watermark` then stands in for Flink's watermark: it is
    the time up to which all other files have been read.
    """
    groups = (hash_texts(batch.flows["sensor"].combine_chunks()) >> np.uint64(8)) % np.uint64(sensor_groups)
    metadata = {"name": block.name.encode(errors="replace"), "low_watermark": str(low_watermark)}
    order, compressor = np.argsort(groups, kind="stable"), zstandard.ZstdCompressor(1)
    groups, rows = groups[order], batch.rows[order]
    flows = batch.flows.take(order) if len(groups) and groups[0] != groups[-1] else batch.flows
    origins = partitions[rows], arrivals[rows], offsets[rows], np.arange(len(rows)) - groups.searchsorted(groups)
    for name, column in zip(ORIGIN_COLUMNS, origins, strict=True):
        flows = flows.append_column(name, [column])
    for first, end in runs(groups):
        assert batch.records is not None and batch.record_rows is not None
        texts = {"texts": compressor.compress(batch.records.join(batch.record_rows[order[first:end]]))}
        yield int(groups[first]), to_bytes(flows.slice(first, end - first).replace_schema_metadata(metadata | texts))


def low_watermark_of(micro_batch: pa.Table) -> int:
    return int(micro_batch.schema.metadata[b"low_watermark"])


def rejects_of(micro_batch: pa.Table, reason: str, detail: str) -> Iterator[Reject]:
    """Turn the flows of a micro-batch back into the records that they came from."""
    metadata = micro_batch.schema.metadata
    name, records = metadata[b"name"].decode(), Block(zstandard.decompress(metadata[b"texts"]), "")
    for flow in micro_batch.select(["partition", "offset", "line", "sensor"]).to_pylist():
        place = name if flow["partition"] < 0 else f"{name}/{flow['partition']}"
        yield Reject(reason, detail, f"{place}:{flow['offset']}", records.text(flow["line"]), flow["sensor"])
