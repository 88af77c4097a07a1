"""Settings of a worker's process that Flink has no option for. Most rely on private parts of Beam and PyFlink."""

import contextlib
import ctypes
import sys
import threading
from functools import cache
from typing import Any

import pyarrow as pa

from udfs.versions import require_known

_LOCK = threading.Lock()
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8
"""The numbers of glibc's settings."""


def _reuse_freed_memory() -> None:
    """Keep up to 128 MB of freed memory for the next batch.

    By default each buffer of a few megabytes goes back to the system when it is freed. Every page of the next one then
    faults, which in a virtual machine can take longer than the work that is done on it.
    """
    with contextlib.suppress(AttributeError, OSError):  # Another C library keeps its own ways.
        mallopt = ctypes.CDLL(None).mallopt
        if mallopt(_MMAP_THRESHOLD, 32 << 20) and mallopt(_TRIM_THRESHOLD, 128 << 20):
            mallopt(_ARENA_MAX, 1)
            pa.set_memory_pool(pa.system_memory_pool())


def _stop_sampling_bundles() -> None:
    """Beam times each bundle with a thread that sleeps ever longer, and waits for it to wake. Flink reads no result."""
    from apache_beam.runners.worker.statesampler import StateSampler, set_current_tracker

    def start(self: Any) -> None:
        self.tracked_thread = threading.current_thread()
        set_current_tracker(self)

    StateSampler.start = start  # type: ignore[method-assign]


def _copy_state_in_one_piece() -> None:
    """PyFlink's compiled coder copies each value that it saves a byte at a time. This one writes the same bytes."""
    from pyflink import fn_execution
    from pyflink.fn_execution.beam import beam_coders

    if not fn_execution.PYFLINK_CYTHON_ENABLED:  # Its pure-Python twin is initialised in another way.
        return

    class Coder(beam_coders.FlinkFieldCoderBeamWrapper):
        def __init__(self, value_coder: Any) -> None:
            self.encode_value = value_coder.encode

        def encode_to_stream(self, value: Any, stream: Any, nested: bool) -> None:
            stream.write(self.encode_value(value))

    beam_coders.FlinkFieldCoderBeamWrapper = Coder


def _keep_messages_in_arrow() -> None:
    """Leave Kafka's messages in the bytes that the JVM sent, and give a pandas UDF a series over each column of those.

    PyFlink copies each batch three times as it reads it, and then makes a Python object of each message. Its series of
    times also refers to itself, which would keep the whole batch in memory until the next garbage collection.
    """
    from pyflink.fn_execution import coders
    from pyflink.fn_execution.ResettableIO import ResettableIO

    def read(stream: Any, size: int) -> memoryview:
        view = memoryview(stream._input_bytes)[stream._input_offset : stream._input_offset + size]
        stream._input_offset += len(view)
        return view

    def arrow_to_pandas(timezone: Any, field_types: list[Any], batches: list[pa.RecordBatch]) -> list[Any]:
        import pandas as pd

        (batch,) = batches
        return [pd.Series(pd.arrays.ArrowExtensionArray(column)) for column in batch.columns]

    coders.coder_impl.arrow_to_pandas, ResettableIO.read = arrow_to_pandas, read


@cache
def _tune() -> None:
    if "pyflink.fn_execution.beam.beam_sdk_worker_main" in sys.modules:  # A notebook's process is left as it is.
        _reuse_freed_memory()
        require_known("apache-flink", "apache-beam")
        _stop_sampling_bundles()
        _copy_state_in_one_piece()
        _keep_messages_in_arrow()


def tune_worker() -> None:
    """Apply the settings, once. Operators that share a worker open in threads of their own."""
    with _LOCK:
        _tune()
