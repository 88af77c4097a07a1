"""The yardstick: a PyFlink job that passes each record through Python, and only counts each sensor's windows."""

import sys
from collections.abc import Iterable
from datetime import datetime
from typing import Any

from pyflink.common import Duration, Time, Types, WatermarkStrategy
from pyflink.common.watermark_strategy import TimestampAssigner
from pyflink.datastream import ProcessWindowFunction, StreamExecutionEnvironment
from pyflink.datastream.connectors.file_system import FileSource, StreamFormat
from pyflink.datastream.window import TumblingEventTimeWindows


class _Time(TimestampAssigner):
    def extract_timestamp(self, value: tuple[str, int], record_timestamp: int) -> int:
        return value[1]


class _Count(ProcessWindowFunction):
    def process(self, key: str, context: Any, elements: Iterable[Any]) -> list[int]:
        return [sum(1 for _ in elements)]


def _parse(line: str) -> list[tuple[str, int]]:
    time, *_, sensor = line.split(",")
    return [] if time == "Timestamp" else [(sensor, int(datetime.fromisoformat(time).timestamp() * 1000))]


def main() -> None:
    env = StreamExecutionEnvironment.get_execution_environment()
    env.set_parallelism(1)
    env.set_python_executable(sys.executable)
    source = FileSource.for_record_stream_format(StreamFormat.text_line_format(), sys.argv[1]).build()
    watermarks = WatermarkStrategy.for_bounded_out_of_orderness(Duration.of_seconds(5)).with_timestamp_assigner(_Time())
    counts = (
        env.from_source(source, WatermarkStrategy.no_watermarks(), "lines")
        .flat_map(_parse, Types.TUPLE([Types.STRING(), Types.LONG()]))
        .assign_timestamps_and_watermarks(watermarks)
        .key_by(lambda flow: flow[0], Types.STRING())
        .window(TumblingEventTimeWindows.of(Time.seconds(30)))
        .process(_Count(), Types.LONG())
    )
    with counts.execute_and_collect() as results:
        print(f"Scored {sum(results):,} flows")


if __name__ == "__main__":
    main()
