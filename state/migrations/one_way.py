"""Converts state of version 1 that holds one-way records as they were written, before any was oriented.

Its description has no direction, and knows a reply by its client's ephemeral port, not by its server's port. Weak
priors for both attributes are enough to recognise each regime when it returns. A baseline must fit far more closely,
so `udfs.relearning` trains a successor to it.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from state.components import Components, Table
from state.description import FLOW_SURPRISAL, Description, Model
from state.orientation import DIRECTION, DIRECTION_KEYS, FIRST_EPHEMERAL_PORT, PORT, REPLY, REQUEST

SUCCESSOR = "successor"
"""The name under which the successor is kept among a description's memories."""
_PRIOR_FLOWS = 4.0
"""What a component's outdated counts are worth, in flows."""
_HOLDS_REPLIES = 0.2
"""A component with more than this share of its flows on ephemeral or rare ports is taken to hold replies."""
_SURPRISAL_WEIGHT = 1e-3
"""Scales down the histogram of flows' surprisal, so that the first oriented windows replace it."""


def without_orientation(model: Model) -> Model:
    """Return the model that the same settings gave before records were oriented."""
    kept = tuple(name for name in model.categorical if name != DIRECTION or name not in model.oriented)
    return replace(model, categorical=kept, oriented=())


def layout_of(header: Mapping[str, Any], model: Model) -> Model:
    """Return the model in which a value with this `ModelHeader` is laid out, if the job's settings give `model`."""
    return without_orientation(model) if model.oriented and not header.get("oriented") else model


def _is_ephemeral(port: str) -> bool:
    return port.isdecimal() and int(port) >= FIRST_EPHEMERAL_PORT


def _reply_shares(ports: Table) -> np.ndarray:
    """Estimate each component's share of replies: its flows to ephemeral ports, and to ports too rare for a row."""
    replies = ports.counts[[*map(_is_ephemeral, ports.names), True]]
    return replies.sum(axis=0) / np.maximum(ports.counts.sum(axis=0), 1e-9)


def _direction_table(components: Components, reply_shares: np.ndarray) -> Table:
    """Leave room for both directions in every component: requests go to high ports too."""
    shares = {REQUEST: 1 - reply_shares, REPLY: reply_shares}
    names = sorted(DIRECTION_KEYS, key=DIRECTION_KEYS.__getitem__)
    counts = np.zeros((len(names) + 1, components.size), np.float32)
    counts[:-1] = [(shares[name] + 0.5) * (components.flows[:-1] > 0) for name in names]
    return Table(np.array([DIRECTION_KEYS[name] for name in names], np.uint64), names, counts)


def _orient_components(components: Components, saved_model: Model, model: Model) -> Components:
    tables = dict(zip(saved_model.categorical, components.tables, strict=True))
    reply_shares = np.full(components.size, 0.5)
    if PORT in model.oriented:
        # With few flows left, a component's ports lean on the table's prior, which is spread as the requests are.
        ports = tables[PORT]
        reply_shares = _reply_shares(ports)
        weights = _PRIOR_FLOWS / np.maximum(ports.counts.sum(axis=0), _PRIOR_FLOWS)
        weights[reply_shares <= _HOLDS_REPLIES] = 1
        tables[PORT] = replace(ports, counts=ports.counts * weights)
    if DIRECTION in model.oriented:
        tables[DIRECTION] = _direction_table(components, reply_shares)
    return Components(components.flows, components.moments, [tables[name] for name in model.categorical])


def orient_description(saved: Description, model: Model) -> Description:
    """Return the description under the model of oriented records, with the same regimes and the same age."""
    counts = saved.history.counts.copy()
    counts[FLOW_SURPRISAL] *= _SURPRISAL_WEIGHT
    return replace(
        saved,
        model=model,
        previous=_orient_components(saved.previous, saved.model, model),
        history=replace(saved.history, counts=counts),
        regimes={
            id_: replace(regime, components=_orient_components(regime.components, saved.model, model))
            for id_, regime in saved.regimes.items()
        },
    )


def orient_fragment(saved: pa.RecordBatch, model: Model) -> list[pa.Array]:
    """Return the fragment's columns under the model.

    A fragment has no source port. So a flow to an ephemeral port is taken for a reply, and its port is missing.
    """
    times, sources, destinations, *attributes, unmarked = saved.columns
    names = without_orientation(model).categorical
    categories, continuous = dict(zip(names, attributes, strict=False)), attributes[len(names) :]
    directions = pa.repeat("", len(saved))
    if PORT in model.oriented:
        replies = pa.array(map(_is_ephemeral, categories[PORT].to_pylist()), pa.bool_())
        sources, destinations = pc.if_else(replies, destinations, sources), pc.if_else(replies, sources, destinations)
        categories[PORT], directions = pc.if_else(replies, "", categories[PORT]), pc.if_else(replies, REPLY, REQUEST)
    if DIRECTION in model.oriented:
        categories[DIRECTION] = directions
    return [times, sources, destinations, *(categories[name] for name in model.categorical), *continuous, unmarked]
