"""The latest alerts of a signature-based IDS, as one row for each signature, pair of hosts and hour."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from state.context import LONGEST_TEXT
from state.description import Description
from state.memories import recall
from state.tables import Rows, row_type
from udfs.kernels.hashing import hash_texts, texts_at
from udfs.method.tables import REGULAR_ACTIVITY, fetch, store
from udfs.timestamps import iso_time

SIGNATURES = "signatures"
MOST_ROWS = 8192
MOST_LISTED = 10
_HOUR = 3_600_000_000
_MOST_SEVERE = 1
_ROW = row_type(
    ("earliest", "<i8"),
    ("latest", "<i8"),
    ("source_key", "<u8"),
    ("destination_key", "<u8"),
    ("id", "<u4"),
    ("severity", "u1"),
    ("source", "S45"),
    ("destination", "S45"),
    ("text", f"S{LONGEST_TEXT}"),
)


@dataclass
class Signatures:
    alerts: Rows = field(default_factory=lambda: Rows.empty(_ROW, MOST_ROWS))


def remember_signatures(description: Description, context: pa.RecordBatch) -> Description:
    table = recall(description.memories, SIGNATURES, Signatures).alerts
    times, ids, severities = (context[name].to_numpy() for name in ("time", "id", "severity"))
    sources, destinations = hash_texts(context["source"]), hash_texts(context["destination"])
    keys = sources
    for part in (destinations, hash_texts(context["text"]), ids, times // _HOUR):
        keys = (keys + part.astype(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
    order = np.lexsort((times, keys))
    keys, at, counts = np.unique(keys[order], return_index=True, return_counts=True)
    kept = np.argsort(severities[order[at]], kind="stable")[:MOST_ROWS]
    first, last = order[at[kept]], order[at[kept] + counts[kept] - 1]

    fetched = fetch(table, keys[kept])
    rows = fetched.rows
    rows["earliest"] = np.where(rows["source_key"], np.minimum(rows["earliest"], times[first]), times[first])
    rows["latest"] = np.maximum(rows["latest"], times[last])
    rows["source_key"], rows["destination_key"] = sources[first], destinations[first]
    rows["id"], rows["severity"] = ids[first], severities[first]
    for name in ("source", "destination", "text"):
        rows[name] = texts_at(context[name], first)
    # A table keeps its active rows longest. Here those must be the severe ones, and not the noisy ones.
    now = int(times.max()) // 1_000_000 % 2**32
    rows["last"], rows["activity"] = now, np.where(rows["severity"] == _MOST_SEVERE, REGULAR_ACTIVITY, 0)
    table = store(table, fetched, -rows["severity"].astype(np.float32), now)
    return description.changed(memories=description.memories | {SIGNATURES: Signatures(table)})


def signatures_of(
    description: Description, source: str | None, destination: str | None, start: int, end: int
) -> list[dict[str, Any]]:
    """Return the signatures that matched between the hosts, in either direction, from `start` to `end` inclusive.

    None stands for any host. Each signature is listed once, with its first match, and the most severe come first.
    """
    if source is None and destination is None:
        raise ValueError("signatures are looked up by at least one host")
    if SIGNATURES not in description.memories:
        return []
    rows = recall(description.memories, SIGNATURES, Signatures).alerts.records
    matches = (rows["earliest"] <= end) & (rows["latest"] >= start)
    for key in hash_texts(pa.array([host for host in (source, destination) if host is not None], pa.string())):
        matches &= (rows["source_key"] == key) | (rows["destination_key"] == key)
    rows = rows[matches]
    # Only a row's first and last time are known. If the span lies between them, the first stands in.
    times = np.where((rows["earliest"] < start) & (rows["latest"] <= end), rows["latest"], rows["earliest"])
    order = np.lexsort((rows["key"], rows["id"], times, rows["severity"]))
    listed = order[np.sort(np.unique(rows["id"][order], return_index=True)[1])][:MOST_LISTED]
    return [
        {
            "id": int(row["id"]),
            "signature": row["text"].decode(),
            "severity": int(row["severity"]),
            "source": row["source"].decode(),
            "destination": row["destination"].decode(),
            "time": iso_time(time),
        }
        for row, time in zip(rows[listed], times[listed].tolist(), strict=True)
    ]
