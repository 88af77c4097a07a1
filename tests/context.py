"""Putting names and signatures into a description, with no reader."""

import pyarrow as pa

from state.context import CONTEXT_SCHEMA, NAME, SIGNATURE
from state.description import Description
from udfs.method.context import remember


def name(address: str, text: str, time: int = 0, kind: int = NAME) -> tuple:
    return time, kind, "", address, text, 0, 0


def signature(
    source: str, destination: str, time: int, text: str = "ET TEST", id_: int = 1, severity: int = 2
) -> tuple:
    return time, SIGNATURE, source, destination, text, id_, severity


def context(*rows: tuple) -> pa.RecordBatch:
    return pa.record_batch(list(map(list, zip(*rows, strict=True))), schema=CONTEXT_SCHEMA)


def knowing(description: Description, *rows: tuple) -> Description:
    """Return the description after those rows: `knowing(description, name("192.0.2.1", "a.example"))`."""
    return remember(description, context(*rows))
