"""The sources that drive the reading of files. They carry no flows: the operators after them open the files."""

from pyflink.common import Types, WatermarkStrategy
from pyflink.datastream import DataStream, StreamExecutionEnvironment
from pyflink.datastream.connectors.number_seq import NumberSequenceSource
from pyflink.table import DataTypes, Schema
from pyflink.table.expressions import unix_timestamp

from job.flink.tables import describe, tables


def task_numbers(env: StreamExecutionEnvironment, tasks: int) -> DataStream:
    """Count from 0, once for each task. The only watermark is the one at the end, so no row of a file is late."""
    numbers = NumberSequenceSource(0, tasks - 1)
    stream = env.from_source(numbers, WatermarkStrategy.no_watermarks(), "tasks", Types.LONG())
    return stream.uid("file-tasks").set_parallelism(1)


def heartbeats(env: StreamExecutionEnvironment) -> DataStream:
    """Emit the wall-clock time, in seconds, once a second."""
    with tables(env, "heartbeats") as table_env:
        schema = Schema.new_builder().column("beat", DataTypes.BOOLEAN()).build()
        options = {"rows-per-second": "1", "scan.parallelism": "1"}
        beats = table_env.from_descriptor(describe("datagen", schema, options))
        return table_env.to_data_stream(beats.select(unix_timestamp()))
