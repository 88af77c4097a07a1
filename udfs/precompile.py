"""Compiling every kernel into a folder, for the package's build: python -m udfs.precompile FOLDER

Numba compiles a kernel for the types that it is called with, so this runs the code that calls each one.
"""

import gc
import json
import multiprocessing
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa

from state.tables import Rows, row_type
from state.watermarks import SensorWatermark
from udfs.event_time.watermark import Scale, advance, confirm_jump
from udfs.intel.networks import enclosing_keys, parse_networks
from udfs.kernels.hashing import buffers_of
from udfs.kernels.prebuilt import start_build
from udfs.method.sides import mark_sides, network_table
from udfs.method.tables import fetch, store
from udfs.reading.containers.blocks import Block
from udfs.reading.containers.spread_json import one_record_a_line
from udfs.reading.detect.recognition import recognise
from udfs.reading.flags import Flags
from udfs.reading.syntax.key_values import values_of
from udfs.warm_up import warm_up


def _read_each_syntax() -> None:
    record = {"time": "2026-01-05T08:00:00Z", "port": 53, "bytes": 70} | {f"unused{at}": at for at in range(40)}
    line = json.dumps(record)
    texts = (
        f"{','.join(record)}\n{','.join(map(str, record.values()))}\n",
        f"{line}\n",
        f"<14>Jan  5 08:00:00 edge sensor: {line}\n",
        b"".join(one_record_a_line(iter([json.dumps({"records": [record]}).encode()]))).decode(),
        json.dumps({"flows": [record, record]}) + "\n",
    )
    for text in texts:
        block = Block(text.encode(), "sample")
        recognise(block, Flags(time_field="time", categorical=("port",), continuous=("bytes",))).read(block)
    values_of(Block(b"port=53\n", "sample"), np.arange(1), ["port"])


def _move_a_watermark() -> None:
    sensor, scale = SensorWatermark(), Scale(window=30, lateness=10, wall=100, others_read_to=100)
    advance(sensor, 0, np.arange(3), scale)
    confirm_jump(sensor, 0, scale, may_pass_wall=False)


def _overfill_a_table() -> None:
    table = Rows.empty(row_type(), 16)
    for keys in np.arange(1, 1 + 4 * table.capacity, dtype=np.uint64).reshape(-1, 4):
        table = store(table, fetch(table, keys), np.ones(len(keys), np.float32), 0)


def _count_inside() -> None:
    """As `inspect` does."""
    rows = np.arange(1)
    mark_sides(np.zeros(1, np.uint8), rows, rows, *buffers_of(pa.array(["::1"])), network_table(()))


def _match_a_list() -> None:
    texts, hosts = buffers_of(pa.array(["::1"])), np.zeros(1, np.uint32)
    parse_networks(*texts)
    enclosing_keys(hosts, np.arange(1), *texts, np.arange(1), 1)


def call_other_kernels() -> None:
    """Call those that `warm_up` does not."""
    _read_each_syntax()
    _move_a_watermark()
    _count_inside()
    _overfill_a_table()
    _match_a_list()


def main() -> None:
    gc.disable()  # Collections would take a tenth of the compiler's time.
    start_build(Path(sys.argv[1]))
    beside = multiprocessing.get_context("fork").Process(target=call_other_kernels)
    beside.start()
    warm_up()
    beside.join()
    sys.exit(beside.exitcode)


if __name__ == "__main__":
    main()
