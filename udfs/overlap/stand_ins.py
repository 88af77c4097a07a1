"""Descriptions that judge windows from before a sensor's last one. Its own would have to turn its clocks back."""

from dataclasses import replace

from state.description import Description
from state.memories import recall
from state.migrations.one_way import SUCCESSOR
from udfs.method.context import with_context_of
from udfs.method.network import NETWORK, Network

FIRST_REGIME = 1_000_000
"""The regimes of an older input are not the model's, and take none of the ids that the model may yet give."""


def as_if_next(description: Description, start: int) -> Description:
    """Return the description with its hosts' clock set so that the window at `start` follows its last one."""
    network = recall(description.memories, NETWORK, Network)
    origin = (start - description.model.window) // 10**6 - network.now
    return description.changed(memories=description.memories | {NETWORK: replace(network, origin=origin)})


def without_clocks(description: Description, start: int) -> Description:
    """Return one that can learn from `start` on: it has the regimes and the calibration, and knows no host."""
    timeless = description.changed(
        memories={name: memory for name, memory in description.memories.items() if name == SUCCESSOR},
        holds={},
        last_start=start - description.model.window,
        next_id=description.next_id + (FIRST_REGIME if description.windows else 0),
    )
    return with_context_of(timeless, description)
