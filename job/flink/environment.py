"""Flink's settings for the job."""

import os
import sys
from pathlib import Path

from pyflink.common import Configuration
from pyflink.datastream import StreamExecutionEnvironment
from pyflink.java_gateway import get_gateway
from pyflink.util.java_utils import get_j_env_configuration

from job.flink.pipeline import build
from job.flink.sinks import file_sink, kafka_sink
from job.flink.sources import file_source, followed_source
from job.inputs import Say
from job.plan import Followed, Plan
from job.topics import Topic

JOB_NAME = "cybercscope"
MAX_PARALLELISM = 128
"""The number of key groups. Saved state is laid out by it, so it never changes."""


def _defaults(plan: Plan) -> dict[str, str]:
    """Return what holds unless the cluster's configuration or the user says otherwise."""
    options = {
        "python.executable": sys.executable,
        # An element is a batch of flows, so few of them are worth keeping in a worker.
        "python.state.cache-size": "64",
        "python.fn-execution.arrow.batch.size": "10000",
        "python.fn-execution.bundle.size": "50000",
        # No operator keeps or changes a record that it was given, so chained ones need no copies.
        "pipeline.object-reuse": "true",
    }
    if not plan.is_live:
        return options | {"state.backend.type": "hashmap"}
    return options | {
        # A replayed backlog can leave many windows open, which only a backend on disk can hold.
        "state.backend.type": "rocksdb",
        "python.fn-execution.bundle.time": "250",
        "execution.checkpointing.interval": f"{plan.settings.checkpoint_interval // 1000}ms",
        "execution.checkpointing.externalized-checkpoint-retention": "RETAIN_ON_CANCELLATION",
        "execution.checkpointing.incremental": "true",
        **_state_folders(plan),
    }


def _state_folders(plan: Plan) -> dict[str, str]:
    return {
        "execution.checkpointing.dir": f"{plan.state_dir}/checkpoints",
        "execution.checkpointing.savepoint-dir": f"{plan.state_dir}/savepoints",
    }


def _target(plan: Plan) -> dict[str, str]:
    """Return where the job runs, when this program and not `flink run` decides that."""
    if plan.settings.cluster:
        host, _, port = plan.settings.cluster.rpartition(":")
        python_jar = next(Path(os.environ["FLINK_OPT_DIR"]).glob("flink-python*.jar"))
        return {
            "execution.target": "remote",
            "rest.address": host.strip("[]"),
            "rest.port": port,
            "rest.retry.max-attempts": "3",
            "pipeline.jars": python_jar.as_uri(),
            "parallelism.default": "1",
        }
    return {
        "parallelism.default": str(plan.local_parallelism),
        "rest.bind-address": "localhost",
        "taskmanager.memory.managed.size": f"{128 * plan.local_parallelism}m",
    }


def _demands(plan: Plan) -> dict[str, str]:
    """Return what the job needs, and what the user's flags say."""
    settings = plan.settings
    options = {"pipeline.max-parallelism": str(MAX_PARALLELISM), "execution.runtime-mode": "STREAMING"}
    if not plan.is_live:
        options["restart-strategy.type"] = "none"
    if settings.parallelism:
        options["parallelism.default"] = str(settings.parallelism)
    if settings.state_dir and plan.is_live:
        options |= _state_folders(plan)
    if plan.resume:
        options["execution.state-recovery.path"] = plan.resume
    return options | {key: value for key, _, value in (pair.partition("=") for pair in settings.flink)}


def _configuration(options: dict[str, str]) -> Configuration:
    configuration = Configuration()
    for key, value in options.items():
        configuration.set_string(key, value)
    return configuration


def make_environment(plan: Plan, say: Say, *, by_flink: bool = False) -> StreamExecutionEnvironment:
    """Return an environment that holds the whole job."""
    defaults = _defaults(plan)
    if by_flink:
        inherited = get_j_env_configuration(
            StreamExecutionEnvironment.get_execution_environment()._j_stream_execution_environment
        )
        defaults = {key: value for key, value in defaults.items() if not inherited.containsKey(key)}
    else:
        defaults |= _target(plan)
    configuration = _configuration(defaults | _demands(plan))
    if plan.settings.cluster and not by_flink:
        # Flink's factory makes a local environment whatever the target is.
        plain = get_gateway().jvm.org.apache.flink.streaming.api.environment.StreamExecutionEnvironment
        env = StreamExecutionEnvironment(plain(configuration._j_configuration))
    else:
        env = StreamExecutionEnvironment.get_execution_environment(configuration)
    if not plan.is_live:  # Its sort is not in Flink's state, so it could not go on from a checkpoint.
        env.get_checkpoint_config()._j_checkpoint_config.disableCheckpointing()
    if plan.connector and not (by_flink and str(plan.connector.parent) == os.environ.get("FLINK_LIB_DIR")):
        env.add_jars(plan.connector.as_uri())

    if isinstance(plan.source, Topic):
        from job.flink.kafka_source import kafka_source  # It imports pandas, which other runs need not wait for.

        source = kafka_source(env, plan, plan.source, say)
    elif isinstance(plan.source, Followed):
        source = followed_source(env, plan, plan.source)
    else:
        source = file_source(env, plan, plan.source)
    build(source, kafka_sink(env, plan, plan.out) if isinstance(plan.out, Topic) else file_sink(plan, plan.out), plan)
    return env
