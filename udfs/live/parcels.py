"""Parcels: freshly read flows on their way to the gate, with what it needs to close windows and to reject them."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from udfs.ipc import to_bytes
from udfs.method.hashing import hash_texts
from udfs.pieces import runs
from udfs.reading.batch import REJECT_TEXT, Batch, Reject
from udfs.reading.blocks import Block

GROUPS = 32
"""Sensors are hashed into this many groups, the keys of the gate. Saved state is laid out by them."""
EXTRAS = ["lane", "arrival", "place", "text"]


def make_parcels(
    block: Block, batch: Batch, lanes: np.ndarray, arrivals: np.ndarray, places: np.ndarray, horizon: int = 0
) -> Iterator[tuple[int, bytes]]:
    """Yield each group's parcel, in the order of arrival.

    For each line of the block, `lanes` is its partition (-1 for a file), `arrivals` its time of arrival in
    milliseconds, and `places` its offset or line number. Files have no watermark: there a flow arrives at its own
    time, and `horizon` says up to when all have been read.
    """
    groups = (hash_texts(batch.flows["sensor"].combine_chunks()) >> np.uint64(8)) % np.uint64(GROUPS)
    about = {"name": block.name.encode(errors="replace"), "horizon": str(horizon)}
    order = np.lexsort((batch.rows, groups))
    for first, end in runs(groups[order]):
        own = order[first:end]
        rows, flows = batch.rows[own], batch.flows.take(own)
        for name, column in zip(
            EXTRAS, [lanes[rows], arrivals[rows], places[rows], block.lines.take(rows)], strict=True
        ):
            flows = flows.append_column(name, [column])
        yield (
            int(groups[own[0]]),
            to_bytes(flows.replace_schema_metadata(about), compress=True),
        )


def horizon_of(parcel: pa.Table) -> int:
    return int(parcel.schema.metadata[b"horizon"])


def rejects_of(parcel: pa.Table, reason: str, detail: str) -> Iterator[Reject]:
    """Turn the flows of a parcel back into the records that they came from."""
    name = parcel.schema.metadata[b"name"].decode()
    for flow in parcel.select(["lane", "place", "text", "sensor"]).to_pylist():
        origin = f"{name}{'' if flow['lane'] < 0 else '/' + str(flow['lane'])}:{flow['place']}"
        text = flow["text"].decode(errors="replace").rstrip("\r\n")[:REJECT_TEXT]
        yield Reject(reason, detail, origin, text, flow["sensor"])
