"""The job's whole topology, from the sources to the sinks. docs/architecture.md has a diagram of it.

Savepoints find their state by the uids here, and metrics carry the names, so neither may change.
"""

from pyflink.common import Types
from pyflink.datastream import StreamExecutionEnvironment

from job.config.inputs import Say
from job.config.plan import Plan
from job.config.topics import Topic
from job.flink.internals import give_own_worker, is_batch, key_by_first_field, limit_bundles, side_output
from job.flink.kafka_source import kafka_messages
from job.flink.sinks import write_files, write_files_in_batch, write_to_kafka
from job.flink.sources import heartbeats, task_numbers
from udfs.operators.filter_late_flows import FilterLateFlows
from udfs.operators.follow_files import FollowFiles
from udfs.operators.read_files import ReadFiles, assign_splits
from udfs.operators.read_messages import ReadMessages
from udfs.operators.score_windows import ScoreWindows
from udfs.operators.sort_flows import SortFlows
from udfs.operators.streams import FRAGMENT, INCIDENTS, LEADS, MICRO_BATCH, REGIMES, REJECTS, SORTED_RUN, SWITCHES
from udfs.operators.windows import SensorWindows
from udfs.reading.columns.mapping import Format
from udfs.reading.flags import Flags
from udfs.reading.live.follower import Follower

_LIVE_BUNDLE, _SORT_BUNDLE, _FINITE_WINDOWS_BUNDLE = 32, 128, 6
"""The elements that an operator is sent before Flink waits for it. They queue in the TaskManager's direct memory, of
which a stock cluster has 128 MB. Live batches take up to about 1 MB, sorted runs 0.2 MB and finite fragments 4 MB.

A Kafka source sets the size of a bundle for the whole job, which overrides these. There, what queues is bounded by the
bundle that is parsed and by what the late-data filter may gather."""


def window_function(plan: Plan, format_: Format) -> ScoreWindows:
    model = plan.model(format_)
    if plan.rules:
        plan.rules.check_against(model)
    options, model_folders = plan.options(format_), plan.model_folders(model)
    return ScoreWindows(
        model, options, plan.progress, plan.rules, model_folders, plan.intel, takes_checkpoints=plan.is_live
    )


def build(env: StreamExecutionEnvironment, plan: Plan, say: Say) -> None:
    """Add the job to the environment."""
    source, progress, groups = plan.source, plan.progress, plan.settings.sensor_groups

    # 1. Read the input in batches.
    if isinstance(source, list):
        format_, tasks = source[0].format, assign_splits(source, env.get_parallelism())
        batches = reading = (
            task_numbers(env, len(tasks))
            .rebalance()
            .process(ReadFiles(tasks, plan.model(format_), progress), SORTED_RUN)
            .name("read files")
            .uid("read-files")
        )
    elif isinstance(source, Topic):
        batches, reports, format_, partitions = kafka_messages(env, plan, source, say)
        brokers = source.brokers
        reading = reports.process(ReadMessages(progress), Types.STRING()).name("read messages").uid("read-messages")
    else:
        format_, brokers, partitions = source.format, (), 1
        follower = Follower(source.inputs, plan.settings.part(Flags), format_)
        batches = reading = (
            heartbeats(env)
            .key_by(lambda _: 0, Types.INT())  # One worker reads all the files, in the order of their flows' times.
            .process(FollowFiles(follower, plan.model(format_), progress, groups), MICRO_BATCH)
            .name("follow files")
            .uid("follow-files")
        )
        give_own_worker(batches)
    model, rejects = plan.model(format_), side_output(reading, REJECTS)

    # 2. Cut the flows into window fragments, and say when each window is complete.
    if plan.is_live:
        fragments = (
            key_by_first_field(batches, MICRO_BATCH)  # The group of sensors.
            .process(FilterLateFlows(model, plan.limits(format_, partitions), brokers, progress), FRAGMENT)
            .name("gate")
            .uid("gate")
        )
        limit_bundles(fragments, _LIVE_BUNDLE)
        give_own_worker(fragments)
        rejects = rejects.union(side_output(fragments, REJECTS))
    else:
        fragments = (
            key_by_first_field(batches, SORTED_RUN)  # The sensor.
            .process(SortFlows(model, plan.limits(format_).lateness), FRAGMENT)
            .name("sort flows")
            .uid("sort-flows")
        )
        limit_bundles(fragments, _SORT_BUNDLE)

    # 3. Run the method on each sensor's tumbling windows, apply the rules, and join the alerts into incidents.
    scores = (
        key_by_first_field(fragments, FRAGMENT)  # The sensor.
        .window(SensorWindows(model.window // 1000, 0))
        .process(window_function(plan, format_), Types.STRING())
        .name("score windows")
        .uid("score-windows")
    )
    limit_bundles(scores, _LIVE_BUNDLE if plan.is_live else _FINITE_WINDOWS_BUNDLE)
    if plan.is_live:
        give_own_worker(scores)

    # 4. Write each kind of result.
    if not plan.is_live:
        # This side output is empty. It keeps rejects from being written while the scoring can still fail.
        rejects = rejects.union(side_output(scores, REJECTS))
    results = {
        "incidents": side_output(scores, INCIDENTS),
        "scores": scores,
        "switches": side_output(scores, SWITCHES),
        "regimes": side_output(scores, REGIMES),
        "rejects": rejects,
        "leads": side_output(scores, LEADS),  # A new kind goes last: the planner numbers its operators' names.
    }
    if isinstance(plan.out, Topic):
        write_to_kafka(env, results, plan, plan.out, say)
    elif is_batch(env):
        write_files_in_batch(results, plan.out)
    else:
        write_files(results, plan, plan.out)
