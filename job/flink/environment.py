"""Flink's settings for the job."""

import sys
from functools import partial

from pyflink.common import Configuration
from pyflink.datastream import StreamExecutionEnvironment

from job.flink.pipeline import build
from job.flink.sinks import to_files
from job.flink.sources import file_source
from job.plan import Plan

MAX_PARALLELISM = 128
"""The number of key groups. Saved state is laid out by it, so it never changes."""


def _options(plan: Plan) -> dict[str, str]:
    return {
        "parallelism.default": str(plan.parallelism),
        "pipeline.max-parallelism": str(MAX_PARALLELISM),
        "python.executable": sys.executable,
        # An element is a batch of flows, so few of them are worth keeping in a worker.
        "python.state.cache-size": "64",
        # Finite input waits in window state until its end, which only a backend on disk can hold.
        "state.backend.type": "rocksdb",
        "restart-strategy.type": "none",
        "rest.bind-address": "localhost",
        "taskmanager.memory.managed.size": f"{128 * plan.parallelism}m",
    }


def make_environment(plan: Plan) -> StreamExecutionEnvironment:
    """Return an environment that holds the whole job."""
    configuration = Configuration()
    for key, value in _options(plan).items():
        configuration.set_string(key, value)
    env = StreamExecutionEnvironment.get_execution_environment(configuration)
    build(file_source(env, plan), partial(to_files, plan.out), plan)
    return env
