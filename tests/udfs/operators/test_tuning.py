"""The patches change the process that they run in, so each test runs in one of its own."""

import subprocess
import sys

STATE_CODER = """
from pyflink.fn_execution.beam.beam_coders import FlinkCoder
from pyflink.fn_execution.coders import from_type_info
from udfs.operators import streams, tuning

coder = FlinkCoder(from_type_info(streams.FRAGMENT.get_field_types()[1]))
values = [("é", -1, 2, b""), ("edge", 2**40, 0, bytes(range(256)) * 999)]
stock = coder.get_impl()
tuning._copy_state_in_one_piece()
tuned = coder.get_impl()
assert type(tuned) is not type(stock)
assert tuned.encode_all(values) == stock.encode_all(values)
assert list(tuned.decode_all(stock.encode_all(values))) == values
"""
PURE_PYTHON_CODER = """
from pyflink import fn_execution
fn_execution.PYFLINK_CYTHON_ENABLED = False
from pyflink.fn_execution.beam import beam_coders
from udfs.operators import tuning

stock = beam_coders.FlinkFieldCoderBeamWrapper
tuning._copy_state_in_one_piece()
assert beam_coders.FlinkFieldCoderBeamWrapper is stock
"""
MESSAGES = """
import gc, pyarrow as pa, pytz
from pyflink.fn_execution.coders import coder_impl
from pyflink.table import DataTypes
from udfs.operators import tuning

batch = pa.record_batch([pa.array([b"a", None, b""]), pa.array([1, 2, 3], pa.timestamp("ms"))], ["message", "time"])
arguments = pytz.utc, [DataTypes.BYTES(), DataTypes.TIMESTAMP_LTZ(3)], [batch]
_, stock_times = coder_impl.arrow_to_pandas(*arguments)
tuning._keep_messages_in_arrow()
messages, times = coder_impl.arrow_to_pandas(*arguments)
assert pa.array(messages, pa.binary()).buffers()[2].address == batch[0].buffers()[2].address
assert pa.array(messages, pa.binary()) == batch[0]
assert pa.array(times, pa.timestamp("ms")) == pa.array(stock_times, pa.timestamp("ms"))

del stock_times, _
gc.collect()
gc.disable()
del batch, arguments, messages, times
assert pa.total_allocated_bytes() == 0
"""
BATCHES = """
import pyarrow as pa
from pyflink.fn_execution.ResettableIO import ResettableIO
from udfs.operators import tuning

tuning._keep_messages_in_arrow()
stream = ResettableIO()
for messages in ([b"first", None], [b"second" * 999]):
    batch = pa.record_batch([pa.array(messages)], ["message"])
    sent = batch.schema.serialize().to_pybytes() + batch.serialize().to_pybytes()
    stream.set_input_bytes(sent)
    read = pa.ipc.open_stream(stream).read_next_batch()
    assert read == batch and not stream.readable()
    assert 0 < read[0].buffers()[2].address - pa.py_buffer(sent).address < len(sent)
"""


def test_state_is_saved_with_the_bytes_that_pyflink_would_write():
    subprocess.run([sys.executable, "-c", STATE_CODER], check=True)


def test_a_pyflink_without_compiled_coders_keeps_its_own():
    subprocess.run([sys.executable, "-c", PURE_PYTHON_CODER], check=True)


def test_messages_reach_the_parser_uncopied_and_other_columns_unchanged():
    subprocess.run([sys.executable, "-c", MESSAGES], check=True)


def test_a_batch_of_messages_is_read_in_the_bytes_that_the_jvm_sent():
    subprocess.run([sys.executable, "-c", BATCHES], check=True)
