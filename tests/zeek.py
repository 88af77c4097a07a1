"""Synthetic traffic as Zeek writes it."""

import json
import statistics

FIELDS = [
    "ts",
    "id.orig_h",
    "id.resp_h",
    "id.resp_p",
    "proto",
    "duration",
    "orig_bytes",
    "resp_bytes",
    "conn_state",
    "orig_pkts",
    "resp_pkts",
]


def conn_records(flows, shift=0.0):
    """Each flow ends at its time plus `shift` seconds."""
    for end, source, destination, port, duration, sent, received, header, *_ in zip(
        flows["Timestamp"].cast("int64").to_pylist(), *(column.to_pylist() for column in flows.columns[1:]), strict=True
    ):
        packets, times = int(header) // 20, (round((end - duration) / 1e6 + shift, 6), duration / 1e6)
        values = times[0], source, destination, port, "tcp", times[1], int(sent), int(received), "SF", packets, packets
        yield dict(zip(FIELDS, values, strict=True))


def lookup(flows, name, time):
    """Return a record of the dns log that gives the name to the flows' most frequent destination."""
    return {"ts": time, "query": name, "answers": [statistics.mode(flows.column(2).to_pylist())]}


def conn_log(flows, shift=0.0):
    return "".join(json.dumps(record) + "\n" for record in conn_records(flows, shift))
