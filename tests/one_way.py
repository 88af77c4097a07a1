"""Synthetic traffic as an exporter of one-way records writes it."""

import itertools

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from udfs.method.options import Options
from udfs.reading.containers.blocks import Block
from udfs.reading.detect.recognition import recognise
from udfs.reading.flags import Flags
from udfs.relearning import step_and_relearn
from udfs.transport.fragments import assemble, cut

HEADER = b"firstSeen,duration,proto,srcAddr,srcPort,dstAddr,dstPort,packets,bytes"


def one_way(flows, seed=0):
    """Return a request and a reply for each flow of `job.synthetic`, as the columns of nfdump's CSV with no TCP flags.

    Both end at the flow's Timestamp, which stays as the last column.
    """
    end = flows["Timestamp"].cast(pa.int64()).to_numpy() // 1000
    milliseconds = (flows["Flow Duration"].to_numpy() // 1000).astype(np.int64)
    client = flows["Src IP"], np.random.default_rng(seed).integers(32768, 61000, len(flows))
    server = flows["Dst IP"], flows["Dst Port"].to_numpy()
    start = pa.array(end - milliseconds, pa.timestamp("ms")).cast(pa.string())
    protocol = np.where(np.isin(server[1], (53, 123)), 17, 6)

    def records(sender, receiver, side):
        packets = (flows[f"{side} Header Length"].to_numpy().astype(np.int64) - 12) // 20
        size = flows[f"Total Length of {side} Packet"].to_numpy().astype(np.int64) + 40 * packets
        columns = [start, milliseconds / 1000, protocol, *sender, *receiver, packets, size, flows["Timestamp"]]
        return pa.table(columns, [*HEADER.decode().split(","), "Timestamp"])

    return pa.concat_tables([records(client, server, "Fwd"), records(server, client, "Bwd")]).sort_by("Timestamp")


def csv_lines(records):
    """Return the records as the lines that stand under HEADER."""
    columns = [records[name].cast(pa.string()) for name in HEADER.decode().split(",")]
    return pc.binary_join_element_wise(*columns, ",").cast(pa.binary()).to_pylist()


def read_windows(records, **flags):
    """Return the model and the windows that the job's reader makes of the records."""
    block = Block(b"\n".join([HEADER, *csv_lines(records), b""]), "flows.csv")
    reader = recognise(block, Flags(**flags))
    model = reader.format.model(30_000_000, 48)
    fragments = cut("default", reader.read(block).flows.drop_columns("sensor"), model)
    by_start = itertools.groupby(fragments, lambda fragment: fragment.start)
    return model, [assemble(start, [fragment.payload for fragment in group], model) for start, group in by_start]


def score(description, windows):
    """Return the description after the windows, and their verdicts."""
    verdicts = []
    for window in windows:
        description, verdict = step_and_relearn(description, window, Options(units=("s", "bytes", "packets")))
        verdicts.append(verdict)
    return description, verdicts
