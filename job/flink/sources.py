"""Where pieces come from."""

from dataclasses import dataclass

from pyflink.common import Types, WatermarkStrategy
from pyflink.datastream import DataStream, StreamExecutionEnvironment
from pyflink.datastream.connectors.number_seq import NumberSequenceSource

from job.plan import LARGE_FILE, Plan
from udfs.operators.read_files import ReadFiles, Share
from udfs.operators.streams import PIECE, REJECTS


@dataclass(frozen=True)
class Source:
    pieces: DataStream
    rejects: DataStream


def _tasks(plan: Plan) -> list[list[Share]]:
    """Share each large file among all tasks, and give each small one to the task that has least to read."""
    tasks: list[list[Share]] = [[] for _ in range(plan.parallelism)]
    loads = [0] * len(tasks)
    for file in plan.files:
        size = file.path.stat().st_size
        if size >= LARGE_FILE:
            for number, task in enumerate(tasks):
                task.append(Share(file, number, len(tasks)))
        else:
            lightest = loads.index(min(loads))
            tasks[lightest].append(Share(file))
            loads[lightest] += size
    return tasks


def file_source(env: StreamExecutionEnvironment, plan: Plan) -> Source:
    """Read finite files. The only watermark is the one at their end, so no row is late, whatever the order."""
    tasks = _tasks(plan)
    numbers = NumberSequenceSource(0, len(tasks) - 1)
    pieces = (
        env.from_source(numbers, WatermarkStrategy.no_watermarks(), "tasks", Types.LONG())
        .uid("file-tasks")
        .set_parallelism(1)
        .rebalance()
        .process(ReadFiles(tasks, plan.model, plan.progress), PIECE)
        .name("read files")
        .uid("read-files")
    )
    return Source(pieces, pieces.get_side_output(REJECTS))
