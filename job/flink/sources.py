"""Where pieces come from."""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import itemgetter

from pyflink.common import Types, WatermarkStrategy
from pyflink.datastream import DataStream, StreamExecutionEnvironment
from pyflink.datastream.connectors.number_seq import NumberSequenceSource
from pyflink.table import DataTypes, Schema
from pyflink.table.expressions import unix_timestamp

from job.flink.tables import describe, tables
from job.plan import LARGE_FILE, Followed, Plan
from udfs.live.follower import Follower
from udfs.operators.follow_files import FollowFiles
from udfs.operators.gate_flows import GateFlows
from udfs.operators.read_files import ReadFiles, Share
from udfs.operators.sort_flows import SortFlows
from udfs.operators.streams import PARCEL, PIECE, REJECTS, SLICE
from udfs.reading.flags import Flags
from udfs.reading.mapping import Format
from udfs.reading.recognition import InputFile


@dataclass(frozen=True)
class Source:
    format: Format
    pieces: DataStream
    rejects: DataStream


def _tasks(files: list[InputFile], parallelism: int) -> list[list[Share]]:
    """Share each large file among all tasks, and give each small one to the task that has least to read."""
    tasks: list[list[Share]] = [[] for _ in range(parallelism)]
    loads = [0] * len(tasks)
    for file in files:
        size = file.path.stat().st_size
        if size >= LARGE_FILE:
            for number, task in enumerate(tasks):
                task.append(Share(file, number, len(tasks)))
        else:
            lightest = loads.index(min(loads))
            tasks[lightest].append(Share(file))
            loads[lightest] += size
    return tasks


def file_source(env: StreamExecutionEnvironment, plan: Plan, files: list[InputFile]) -> Source:
    """Read finite files. The only watermark is the one at their end, so no row is late, whatever the order."""
    tasks, format_ = _tasks(files, env.get_parallelism()), files[0].format
    numbers = NumberSequenceSource(0, len(tasks) - 1)
    slices = (
        env.from_source(numbers, WatermarkStrategy.no_watermarks(), "tasks", Types.LONG())
        .uid("file-tasks")
        .set_parallelism(1)
        .rebalance()
        .process(ReadFiles(tasks, plan.model(format_), plan.progress), SLICE)
        .name("read files")
        .uid("read-files")
    )
    sort = SortFlows(plan.model(format_))
    pieces = slices.key_by(itemgetter(0), Types.STRING()).process(sort, PIECE).name("sort flows").uid("sort-flows")
    return Source(format_, pieces, slices.get_side_output(REJECTS))


def gated(parcels: DataStream, plan: Plan, format_: Format, brokers: Sequence[str] = (), lanes: int = 1) -> Source:
    """Pass a live stream through the gate, which keeps each sensor's clock."""
    gate = GateFlows(plan.model(format_), plan.limits(format_, lanes), brokers, plan.progress)
    pieces = parcels.key_by(itemgetter(0), Types.INT()).process(gate, PIECE).name("gate").uid("gate")
    rejects = parcels.get_side_output(REJECTS).union(pieces.get_side_output(REJECTS))
    return Source(format_, pieces, rejects)


def followed_source(env: StreamExecutionEnvironment, plan: Plan, followed: Followed) -> Source:
    """Read files as they arrive and grow. One worker reads them all, in the order of their flows' times."""
    with tables(env, "heartbeats") as table_env:
        schema = Schema.new_builder().column("beat", DataTypes.BOOLEAN()).build()
        beats = table_env.from_descriptor(
            describe("datagen", schema, {"rows-per-second": "1", "scan.parallelism": "1"})
        )
        heartbeats = table_env.to_data_stream(beats.select(unix_timestamp()))
    follower = Follower(followed.inputs, plan.settings.part(Flags), followed.format)
    parcels = (
        heartbeats.key_by(lambda _: 0, Types.INT())
        .process(FollowFiles(follower, plan.model(followed.format), plan.progress), PARCEL)
        .name("follow files")
        .uid("follow-files")
    )
    return gated(parcels, plan, followed.format)
