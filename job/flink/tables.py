"""The job's use of the Table API, for what only it offers in Python: Kafka's metadata, batches, and record keys."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

from pyflink.datastream import StreamExecutionEnvironment
from pyflink.table import Schema, StreamTableEnvironment, TableDescriptor

from job.flink.internals import transformations


def describe(connector: str, schema: Schema, options: dict[str, str]) -> TableDescriptor:
    """Options are passed as values, so no text of the user's is ever part of a query."""
    builder = TableDescriptor.for_connector(connector).schema(schema)
    for key, value in options.items():
        builder.option(key, value)
    return builder.build()


@lru_cache(maxsize=1)
def _table_environment(env: StreamExecutionEnvironment) -> StreamTableEnvironment:
    table_env = StreamTableEnvironment.create(env)
    table_env.get_config().set("table.local-time-zone", "UTC")
    return table_env


@contextmanager
def tables(env: StreamExecutionEnvironment, uid: str) -> Iterator[StreamTableEnvironment]:
    """Give the sources and sinks that the planner adds a fixed uid. Nothing else that it adds has state."""
    before = transformations(env)
    yield _table_environment(env)
    for id_, transformation in transformations(env).items():
        if id_ not in before and transformation.getClass().getSimpleName().startswith(
            ("Source", "Sink", "LegacySource")
        ):
            transformation.setUid(uid)
