"""Flink's settings for the job."""

import os
import sys
from pathlib import Path

from pyflink.common import Configuration
from pyflink.datastream import StreamExecutionEnvironment

from job.config.inputs import Say
from job.config.plan import Plan
from job.config.saved_state import AUTO
from job.flink.balancing import most_even_key_groups
from job.flink.internals import disable_checkpoints, has_option, remote_java_environment
from job.flink.pipeline import build
from job.flink.sinks import settle_saved_transactions

JOB_NAME = "cybercscope"
RETAINED_CHECKPOINTS = 5
"""If the newest is damaged, `--resume auto` falls back on the others."""
BATCH = {
    "execution.runtime-mode": "BATCH",
    # Flink's sort would mix up each sensor's windows, which the job's own has put in order.
    "execution.sorted-inputs.enabled": "false",
    "execution.batch-state-backend.enabled": "false",
    # The adaptive scheduler deals out keys by their volume, which only that backend allows.
    "jobmanager.scheduler": "Default",
    # These take two minutes in all. Flink may need 50 s to notice that a TaskManager is gone.
    "restart-strategy.type": "exponential-delay",
    "restart-strategy.exponential-delay.backoff-multiplier": "2",
    "restart-strategy.exponential-delay.attempts-before-reset-backoff": "7",
}
"""For finite input on a cluster. Each stage leaves its output on disk, so a lost TaskManager's work is done again."""
_OLDER_NAMES = {
    "execution.checkpointing.dir": ("state.checkpoints.dir", "state.backend.fs.checkpointdir"),
    "execution.checkpointing.savepoint-dir": ("state.savepoints.dir", "savepoints.state.backend.fs.dir"),
    "execution.checkpointing.incremental": ("state.backend.incremental",),
    "execution.checkpointing.num-retained": ("state.checkpoints.num-retained",),
    "state.backend.type": ("state.backend",),
}
"""Flink still reads these, but prefers the new name. So a default under that would override a cluster's own setting."""


def _defaults(plan: Plan) -> dict[str, str]:
    """Return what holds unless the cluster's configuration or the user says otherwise."""
    options = {
        "python.executable": sys.executable,
        # The operators keep their state decoded themselves, and PyFlink goes through its whole cache after each bundle.
        "python.state.cache-size": "256",
        "python.map-state.read-cache-size": "0",
        # No operator keeps or changes a record that it was given, so chained ones need no copies.
        "pipeline.object-reuse": "true",
    }
    if not plan.is_live:
        return options | {"state.backend.type": "hashmap"}
    return options | {
        # A replayed backlog can leave many windows open, which only a backend on disk can hold.
        "state.backend.type": "rocksdb",
        # Most of what is written is an open window, which is deleted before it reaches RocksDB's deeper levels.
        "state.backend.rocksdb.compression.per.level": "NO_COMPRESSION;NO_COMPRESSION;LZ4_COMPRESSION",
        "python.fn-execution.bundle.time": "250",
        "execution.checkpointing.interval": f"{plan.settings.checkpoint_interval // 1000}ms",
        "execution.checkpointing.externalized-checkpoint-retention": "RETAIN_ON_CANCELLATION",
        "execution.checkpointing.incremental": "true",
        "execution.checkpointing.num-retained": str(RETAINED_CHECKPOINTS),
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
        **dict.fromkeys(("rest.bind-address", "jobmanager.bind-host", "taskmanager.bind-host"), "localhost"),
        # With less than a stock TaskManager's 512 MB, RocksDB compacts without end under thousands of sensors.
        "taskmanager.memory.managed.size": f"{max(128 * plan.local_parallelism, 512 * plan.is_live)}m",
        # This lifts the operators' own limits, which are for a cluster's small direct memory.
        **({} if plan.is_live else {"python.fn-execution.bundle.size": "50000"}),
    }


def _overrides(plan: Plan, *, on_cluster: bool) -> dict[str, str]:
    """Return the options that override the cluster's: those that the job needs, and those that the user gave."""
    settings = plan.settings
    options = {"pipeline.max-parallelism": str(plan.max_parallelism), "execution.runtime-mode": "STREAMING"}
    if not plan.is_live:
        options |= BATCH if on_cluster else {"restart-strategy.type": "none"}
    if settings.parallelism:
        options["parallelism.default"] = str(settings.parallelism)
    if (settings.state_dir or settings.resume == AUTO) and plan.is_live:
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
    """Return an environment that holds the whole job. `by_flink` says that `flink run` started this program."""
    defaults = _defaults(plan)
    if by_flink:
        inherited = StreamExecutionEnvironment.get_execution_environment()

        def is_set_by_cluster(key: str) -> bool:
            return any(has_option(inherited, name) for name in (key, *_OLDER_NAMES.get(key, ())))

        defaults = {key: value for key, value in defaults.items() if not is_set_by_cluster(key)}
    else:
        defaults |= _target(plan)
    configuration = _configuration(defaults | _overrides(plan, on_cluster=by_flink or bool(plan.settings.cluster)))
    if plan.settings.cluster and not by_flink:
        env = StreamExecutionEnvironment(remote_java_environment(configuration))
    else:
        env = StreamExecutionEnvironment.get_execution_environment(configuration)
    if not plan.is_live:  # Its sort is not in Flink's state, so it could not go on from a checkpoint.
        disable_checkpoints(env)
    if isinstance(plan.source, list) and env.get_parallelism() > 1 and plan.settings.key_field:
        env.set_max_parallelism(most_even_key_groups(plan.source, env.get_parallelism(), plan.max_parallelism))
    if plan.connector and not (by_flink and str(plan.connector.parent) == os.environ.get("FLINK_LIB_DIR")):
        env.add_jars(plan.connector.as_uri())
    build(env, plan, say)
    if not by_flink:  # After a failover Flink runs this program again, but resumes from a newer checkpoint of its own.
        settle_saved_transactions(plan, say)
    return env
