"""Where results go."""

import hashlib
from functools import partial
from pathlib import Path

from pyflink.common import Encoder, Types
from pyflink.datastream import DataStream, StreamExecutionEnvironment
from pyflink.datastream.connectors.file_system import BucketAssigner, FileSink, OutputFileConfig, RollingPolicy
from pyflink.table import DataTypes, Expression, Schema
from pyflink.table.expressions import col, concat, lit

from job.config.inputs import Say
from job.config.plan import Followed, Plan
from job.config.saved_state import state_identity
from job.config.saved_transactions import saved_transactions
from job.config.topics import NoAnswerError, Topic, ask_broker
from job.flink.internals import is_batch, key_by_first_field, to_one_task
from job.flink.kafka_client import KafkaClient, read_properties
from job.flink.tables import describe, tables
from job.results.files import KINDS, REQUIRED_KINDS
from state.errors import UserError
from udfs.operators.streams import RESULT
from udfs.operators.write_results import WriteResults, with_kind

Results = dict[str, DataStream]
"""The stream of each kind of result."""
TRANSACTION_TIMEOUT_MS = 900_000
"""The most that a stock broker allows. Flink's own default, an hour, is refused."""


def _digest(identity: object) -> str:
    return hashlib.sha256(repr(identity).encode()).hexdigest()[:16]


def _job_identity(plan: Plan) -> str:
    """Jobs may share topics, and must not fence each other's transactions. One job keeps its ids across restarts."""
    settings, source = plan.settings, plan.source.inputs if isinstance(plan.source, Followed) else plan.source
    return _digest((state_identity(plan.state_dir), source, settings.group, settings.offsets, settings.stop_at_end))


def write_files(results: Results, plan: Plan, out: Path) -> None:
    """Write JSON Lines below the folder. A file is finished at each checkpoint, and at the end of the input."""
    for kind, records in results.items():
        # Saved state holds the open buckets with their paths. A bucket of the same name would go on in the old --out.
        by_day = BucketAssigner.date_time_bucket_assigner(f"yyyy-MM-dd'_{_digest(str(out))[:6]}'", "UTC")
        sink = (
            FileSink.for_row_format(str(out / kind), Encoder.simple_string_encoder())
            .with_bucket_assigner(by_day if plan.is_live else BucketAssigner.base_path_bucket_assigner())
            .with_rolling_policy(RollingPolicy.on_checkpoint_rolling_policy())
            .with_output_file_config(OutputFileConfig.builder().with_part_suffix(".jsonl").build())
            .build()
        )
        records.sink_to(sink).name(f"write {kind}").uid(f"{kind}-to-files")


def write_files_in_batch(results: Results, out: Path) -> None:
    """Write one file of each kind, which stands once however often a task is run."""
    first, *others = (
        records.map(partial(with_kind, kind), RESULT).name(f"collect {kind}") for kind, records in results.items()
    )
    key_by_first_field(first.union(*others), RESULT).process(WriteResults(out), Types.STRING()).name("write results")


def _can_write_leads(client: KafkaClient, topic: str, plan: Plan, say: Say) -> bool:
    """A job that is upgraded may have rights only to the topics that it had before. It must still start."""
    settings = plan.settings
    # To reuse its transactional ids, the sink asks the broker for the topic's producers.
    is_read = plan.is_live and settings.delivery == "exactly-once" and settings.transaction_ids == "pooling"
    try:
        ask_broker(partial(client.create_missing, [topic]), say, waits=plan.is_service)
        ask_broker(partial(client.check_rights, topic, ["write", *["read"] * is_read]), say, waits=plan.is_service)
    except NoAnswerError:
        raise
    except UserError as error:
        say(f"warning: {str(error).rstrip('.')}; the job writes no leads until that is mended and it is started again")
        return False
    return True


def settle_saved_transactions(plan: Plan, say: Say) -> None:
    """Do for a resumed job what the connector's own recovery does not."""
    out, settings = plan.out, plan.settings
    if not (isinstance(out, Topic) and plan.resume and settings.delivery == "exactly-once"):
        return
    if saved := saved_transactions(plan.resume):
        client = KafkaClient(out, read_properties(settings.kafka_config))
        topics = [out.of_kind(kind) for kind in KINDS]
        ask_broker(partial(client.settle_transactions, saved, topics), say, waits=plan.is_service)


def _sensor_of(record: Expression, kind: str) -> Expression:
    """Of a regime's profile, which is long, only the members before its time are parsed."""
    if kind == "regimes":
        record = concat(record.substring(1, lit(',"time":').position(record) - 1), "}")
    return record.json_value("$.sensor")


def write_to_kafka(env: StreamExecutionEnvironment, results: Results, plan: Plan, out: Topic, say: Say) -> None:
    """Write to one topic for each kind of result, keyed by sensor."""
    properties = read_properties(plan.settings.kafka_config)
    client, topics = KafkaClient(out, properties), [out.of_kind(kind) for kind in REQUIRED_KINDS]
    ask_broker(partial(client.create_missing, topics), say, waits=plan.is_service)
    has_leads = _can_write_leads(client, out.of_kind("leads"), plan, say)
    job = _job_identity(plan) if plan.is_live else "finite"
    schema = Schema.new_builder().column("sensor", DataTypes.STRING()).column("record", DataTypes.STRING()).build()
    for kind, records in results.items():
        # A sink with no topic stays in the job, so that saved state finds its operator, and the side output its reader.
        # With no records and no transactions, it never asks the broker for the topic.
        is_idle = kind == "leads" and not has_leads
        options = {
            "topic": out.of_kind(kind),
            "key.format": "raw",
            "key.fields": "sensor",
            "value.format": "raw",
            "value.fields-include": "EXCEPT_KEY",
            # A finite run takes no checkpoints, and its one transaction would time out if the run were long.
            "sink.delivery-guarantee": plan.settings.delivery if plan.is_live and not is_idle else "at-least-once",
            "sink.transactional-id-prefix": f"cybercscope-{job}-{out.of_kind(kind)}",
            "sink.transaction-naming-strategy": plan.settings.transaction_ids.upper(),
            "properties.bootstrap.servers": out.servers,
            # With Kafka's defaults, 16 kB and 5 ms, nearly every regime profile takes a request of its own.
            "properties.batch.size": str(128 << 10),
            "properties.linger.ms": "100",
            # A new producer waits this long for its first transaction. The sinks do so in turn, while scoring waits.
            "properties.retry.backoff.ms": "10",
            "properties.transaction.timeout.ms": str(TRANSACTION_TIMEOUT_MS),
            **{f"properties.{key}": value for key, value in properties.items()},
        }
        # In BATCH mode this exchange holds the records back until all scoring is done, so a repeat of that sends none.
        to_send = to_one_task(records) if is_batch(env) else records
        with tables(env, f"{kind}-to-kafka") as table_env:
            table = table_env.from_data_stream(to_send)
            if is_idle:  # No record is null. The planner would replace a filter that is plainly false with a source.
                table = table.filter(col("f0").is_null)
            keyed = table.select(_sensor_of(col("f0"), kind), col("f0"))
            statements = table_env.create_statement_set()
            statements.add_insert(describe("kafka", schema, options), keyed)
            statements.attach_as_datastream()
