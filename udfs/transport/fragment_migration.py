"""Converts window fragments that were saved before one-way records were oriented."""

import pyarrow as pa
import pyarrow.compute as pc

from state.description import Model
from state.migration import without_orientation
from state.orientation import DIRECTION, FIRST_EPHEMERAL_PORT, PORT, REPLY, REQUEST
from udfs.reading.columns.values import to_numbers


def orient_fragment(saved: pa.RecordBatch, model: Model) -> list[pa.Array]:
    """Return the fragment's columns under the model.

    A fragment has no source port. So a flow to an ephemeral port is taken for a reply, and its port is missing.
    """
    times, sources, destinations, *attributes = saved.columns
    names = without_orientation(model).categorical
    categories, continuous = dict(zip(names, attributes, strict=False)), attributes[len(names) :]
    directions = pa.repeat("", len(saved))
    if PORT in model.oriented:
        replies = pa.array(to_numbers(categories[PORT])[0] >= FIRST_EPHEMERAL_PORT)
        sources, destinations = pc.if_else(replies, destinations, sources), pc.if_else(replies, sources, destinations)
        categories[PORT], directions = pc.if_else(replies, "", categories[PORT]), pc.if_else(replies, REPLY, REQUEST)
    if DIRECTION in model.oriented:
        categories[DIRECTION] = directions
    return [times, sources, destinations, *(categories[name] for name in model.categorical), *continuous]
