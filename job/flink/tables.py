"""The job's use of the Table API, for what only it offers in Python: Kafka's metadata, batches, and record keys."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pyflink.datastream import StreamExecutionEnvironment
from pyflink.table import Schema, StreamTableEnvironment, TableDescriptor


def describe(connector: str, schema: Schema, options: dict[str, str]) -> TableDescriptor:
    """Options are passed as values, so no text of the user's is ever part of a query."""
    builder = TableDescriptor.for_connector(connector).schema(schema)
    for key, value in options.items():
        builder.option(key, value)
    return builder.build()


@contextmanager
def tables(env: StreamExecutionEnvironment, uid: str) -> Iterator[StreamTableEnvironment]:
    """Give the sources and sinks that the planner adds a fixed uid. Nothing else that it adds has state."""

    def transformations() -> dict[int, Any]:
        roots = env._j_stream_execution_environment.getTransformations()
        return {own.getId(): own for root in roots for own in root.getTransitivePredecessors()}

    before = transformations()
    table_env = StreamTableEnvironment.create(env)
    table_env.get_config().set("table.local-time-zone", "UTC")
    yield table_env
    for id_, own in transformations().items():
        if id_ not in before and own.getClass().getSimpleName().startswith(("Source", "Sink", "LegacySource")):
            own.setUid(uid)
