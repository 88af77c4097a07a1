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

from state.description import Description, Model
from state.hosts import HOST
from state.rows import Rows
from state.watermarks import SensorWatermark
from udfs.event_time.watermark import Scale, advance, confirm_jump
from udfs.kernels.prebuilt import start_build
from udfs.method.hosts.model import assess_hosts, learn_hosts
from udfs.method.hosts.table import fetch, store
from udfs.method.opsifi.tensor import make_tensor
from udfs.method.options import Options
from udfs.method.window import Window
from udfs.reading.containers.blocks import Block
from udfs.reading.containers.spread_json import one_record_a_line
from udfs.reading.detect.recognition import recognise
from udfs.reading.flags import Flags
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


def _move_a_watermark() -> None:
    sensor, scale = SensorWatermark(), Scale(window=30, lateness=10, wall=100, others_read_to=100)
    advance(sensor, 0, np.arange(3), scale)
    confirm_jump(sensor, 0, scale, may_pass_wall=False)


def _overfill_a_host_table() -> None:
    table, capacity = Rows.empty(HOST), 16
    for keys in np.arange(1, 1 + 4 * capacity, dtype=np.uint64).reshape(-1, 4):
        table = store(table, fetch(table, keys, HOST), np.ones(len(keys), np.float32), capacity, 0)


def _judge_hosts() -> None:
    """`warm_up` comes to these kernels last, and then finds them compiled."""
    description, texts = Description.empty(Model(30, (), ("bytes",))), pa.array(["a"])
    tensor = make_tensor(Window(0, np.zeros(1, np.int64), [], np.ones((1, 1)), texts, texts), 30, np.ones(1))
    if assessed := assess_hosts(description, tensor, np.zeros(1, np.float32), Options()):
        learn_hosts(assessed, [])


def call_other_kernels() -> None:
    """Call those that `warm_up` does not, and enough of the others that the two take about as long."""
    _judge_hosts()
    _read_each_syntax()
    _move_a_watermark()
    _overfill_a_host_table()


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
