"""Flows from a Kafka topic."""

import time

from pyflink.datastream import DataStream, StreamExecutionEnvironment
from pyflink.table import DataTypes, Schema, StreamTableEnvironment, Table
from pyflink.table.expressions import col
from pyflink.table.udf import udf

from job.config.inputs import Say
from job.config.plan import Plan
from job.config.saved_format import flags_as_saved, saved_header
from job.config.setting_values import epoch_milliseconds
from job.config.topics import Topic, ask_broker
from job.flink.internals import has_option, with_type
from job.flink.kafka_client import KafkaClient, read_properties
from job.flink.tables import describe, tables
from state.errors import UserError
from udfs.method.explain.sentence import printable
from udfs.operators.read_messages import ParseMessages
from udfs.operators.streams import MICRO_BATCH
from udfs.reading.columns.mapping import Format
from udfs.reading.containers.blocks import Block
from udfs.reading.containers.messages import join_messages
from udfs.reading.detect.recognition import recognise
from udfs.reading.flags import Flags
from udfs.reading.live.topics import TopicReader
from udfs.transport.message_batches import REPORT_KEY

_BATCH_MESSAGES, _BATCH_BYTES, _BATCHES_IN_A_BUNDLE = 10_000, 4 << 20, 4
_POLL_MESSAGES = 2500
"""Several polls wait in the heap at a time, and each garbage collection has to copy them."""
_KAFKAS_PARTITION_FETCH, _FETCH_BYTES = 1 << 20, 16 << 20


def _mean_bytes(sample: list[bytes]) -> int:
    return max(len(join_messages(sample)[0]) // max(len(sample), 1), 1)


def _batch_messages(sample: list[bytes]) -> int:
    return min(max(_BATCH_BYTES // _mean_bytes(sample), 1), _BATCH_MESSAGES)


def batch_sizes(sample: list[bytes]) -> dict[str, int]:
    """Return Flink's options for batching messages like these. It counts messages, and one may hold many flows."""
    batch = _batch_messages(sample)
    return {
        "python.fn-execution.arrow.batch.size": batch,
        "python.fn-execution.bundle.size": _BATCHES_IN_A_BUNDLE * batch,
    }


def partition_fetch_bytes(sample: list[bytes], partitions: int) -> int:
    """Return how much to fetch from one partition at a time: up to a batch, which then falls into few micro-batches.

    With many partitions it is less, since one that waits too long for its turn is taken for idle.
    """
    batch_bytes = min(_BATCH_MESSAGES * _mean_bytes(sample), _BATCH_BYTES)
    return max(min(batch_bytes, _FETCH_BYTES // partitions), _KAFKAS_PARTITION_FETCH)


def _reader(topic: Topic, messages: list[bytes], plan: Plan, say: Say) -> TopicReader | None:
    sample, given = Block(join_messages(messages)[0], f"the topic {topic.name}"), plan.settings.part(Flags)
    if not (reader := TopicReader.of(sample, given)) or not len(sample):
        return reader
    saved = saved_header(plan.resume, plan.model_source)
    flags = flags_as_saved(saved, given, reader.reader.format, lambda tried: recognise(sample, tried).format, say)
    return reader if flags == given else TopicReader.of(sample, flags)


def _start_options(offsets: str) -> dict[str, str]:
    if offsets == "committed":
        return {"scan.startup.mode": "group-offsets", "properties.auto.offset.reset": "earliest"}
    if offsets in ("earliest", "latest"):
        return {"scan.startup.mode": f"{offsets}-offset"}
    return {"scan.startup.mode": "timestamp", "scan.startup.timestamp-millis": str(epoch_milliseconds(offsets))}


def _schema(ends: list[int]) -> Schema:
    """Give each message an arrival time, on which Flink's watermark runs.

    For a message that was in the topic when the job started, that is its Kafka timestamp. For any later one it is the
    wall clock, so that a producer with a wrong clock cannot move the watermark.
    """
    backlog_end = " ".join(f"WHEN {partition} THEN {end}" for partition, end in enumerate(ends))
    in_backlog = f"`offset` < CASE `partition` {backlog_end} ELSE 0 END AND `timestamp` < CURRENT_TIMESTAMP"
    return (
        Schema.new_builder()
        .column("message", DataTypes.BYTES())
        .column_by_metadata("partition", DataTypes.INT(), None, True)
        .column_by_metadata("offset", DataTypes.BIGINT(), None, True)
        .column_by_metadata("timestamp", DataTypes.TIMESTAMP_LTZ(3), None, True)
        .column_by_expression("arrival", f"CASE WHEN {in_backlog} THEN `timestamp` ELSE CURRENT_TIMESTAMP END")
        .watermark("arrival", "arrival")
        .build()
    )


def _parsed(table_env: StreamTableEnvironment, rows: Table, parse: ParseMessages) -> tuple[DataStream, DataStream]:
    """Return the keyed micro-batches, and the batches' reports. The JVM routes both, which spares a trip to Python.

    The first stream holds the reports too. A filter on it would have to be a second query, which drops the watermarks.
    """
    by_key = DataTypes.MAP(DataTypes.INT().not_null(), DataTypes.BYTES())
    # Not deterministic, so that the planner never calls it twice.
    batched = udf(parse, name="parse_messages", result_type=by_key, func_type="pandas", deterministic=False)
    batches = rows.select(batched(col("message"), col("partition"), col("offset"), col("timestamp")).alias("batch"))
    entries = table_env.sql_query(f"SELECT k, ROW(k, payload) FROM {batches}, UNNEST(batch) AS entries(k, payload)")
    keyed = with_type(table_env.to_data_stream(entries), MICRO_BATCH)
    reports = table_env.from_data_stream(keyed).filter(col("f0") == REPORT_KEY).select(col("f1").get(1))
    return keyed, table_env.to_data_stream(reports)


def kafka_messages(
    env: StreamExecutionEnvironment, plan: Plan, topic: Topic, say: Say
) -> tuple[DataStream, DataStream, Format, int]:
    """Return the two streams of `_parsed`, the format of the messages, and the number of partitions."""
    settings = plan.settings
    properties = read_properties(settings.kafka_config)
    client, offsets = KafkaClient(topic, properties), settings.offsets
    ends, messages = ask_broker(client.sample_topic, say, waits=plan.is_service)
    if not messages and settings.stop_at_end:
        raise UserError(f"the topic {topic.name} is empty")
    if not (reader := _reader(topic, messages, plan, say)):
        say(f"Waiting for a first message in {topic.name}, to see its format.")
        offsets = "earliest" if offsets == "latest" else offsets
    while not reader:
        time.sleep(1)
        ends, messages = ask_broker(client.sample_topic, say, waits=True)
        reader = _reader(topic, messages, plan, say)

    for note in reader.reader.notes:
        say(printable(f"note: {note}"))
    options = {
        "topic": topic.name,
        "format": "raw",
        # Flink's default is 5 minutes, by when a new partition's first flows would be late.
        "scan.topic-partition-discovery.interval": "5s",
        "properties.bootstrap.servers": topic.servers,
        "properties.isolation.level": "read_committed",
        # Kafka's defaults, 500 messages and 64 kB, wake the threads on both sides of the fetch far more often.
        "properties.max.poll.records": str(_POLL_MESSAGES),
        "properties.receive.buffer.bytes": "-1",
        "properties.max.partition.fetch.bytes": str(partition_fetch_bytes(messages, len(ends))),
        **{f"properties.{key}": value for key, value in properties.items()},
        "properties.group.id": settings.group,
        **_start_options(offsets),
        # An idle source drops every watermark, even the last one, which must close the windows of a bounded run.
        **({"scan.bounded.mode": "latest-offset"} if settings.stop_at_end else {"scan.watermark.idle-timeout": "5s"}),
    }
    with tables(env, "kafka-source") as table_env:
        for key, size in batch_sizes(messages).items():
            if not has_option(env, key):
                table_env.get_config().set(key, str(size))
        rows = table_env.from_descriptor(describe("kafka", _schema(ends), options))
        parse = ParseMessages(topic.name, reader, ends, settings.sensor_groups, _batch_messages(messages))
        return *_parsed(table_env, rows, parse), reader.reader.format, len(ends)
