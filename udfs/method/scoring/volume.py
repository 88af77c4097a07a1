"""A sudden drop in a sensor's volume, against the drops that it has had before, and at that time of day."""

import math
from dataclasses import dataclass

import numpy as np

from state.description import SLOTS, Description, Volume
from state.hosts import PEERS
from udfs.method.constants import (
    DROP_DECAY,
    DROP_LEARNT,
    DROP_ODDS_AT_TWICE,
    DROP_TAIL_POWER,
    FEW_FLOWS,
    LEAST_DROP,
    VOLUME_HALF_LIFE,
)
from udfs.method.window import Window

_DAY = 86_400_000_000


@dataclass(slots=True)
class Drop:
    expected_flows: float
    factor: float
    """The expected flows, divided by those of this window or the last, whichever has more. One low window is no drop,
    because an input may end in the middle of a window."""
    odds: float
    """What it adds to the window's odds."""


def _slot(start: int) -> int:
    return start % _DAY * SLOTS // _DAY


def _follows(volume: Volume, start: int, length: int) -> bool:
    return bool(volume.last_flows) and 0 < start - volume.last_start <= VOLUME_HALF_LIFE * length


def measure_drop(description: Description, window: Window) -> Drop:
    """Compare the window's flows with those of the windows before."""
    volume, length = description.volume, description.model.window
    if not _follows(volume, window.start, length):
        return Drop(len(window), 1.0, 0.0)
    expected = math.exp(volume.log_flows)
    factor = (expected + FEW_FLOWS) / (max(len(window), volume.last_flows) + FEW_FLOWS)
    if factor <= LEAST_DROP:
        return Drop(expected, factor, 0.0)
    around_now = volume.drops.take(_slot(window.start) + np.arange(-1, 2), mode="wrap").max()
    ratio = factor / float(max(around_now, np.sort(volume.drops)[-PEERS], LEAST_DROP))
    return Drop(expected, factor, DROP_ODDS_AT_TWICE * (ratio / 2) ** DROP_TAIL_POWER if ratio > 1 else 0.0)


def learn_volume(description: Description, drop: Drop, window: Window, ordinary: bool) -> Volume:
    """Take in the window. Only an `ordinary` one raises the expected volume, or a flood's end would be a drop."""
    volume, start, flows = description.volume, window.start, len(window)
    drops, deepest, last_slot = volume.drops, volume.deepest, _slot(volume.last_start)
    if _slot(start) != last_slot:
        drops, deepest = drops.copy(), 0.0
        drops[last_slot] = max(drops[last_slot] * DROP_DECAY, volume.deepest * DROP_LEARNT)
    log_flows = math.log(flows)
    if _follows(volume, start, description.model.window):
        rise = log_flows - volume.log_flows
        if rise < 0:  # As in `Drop.factor`, it takes two low windows to count.
            rise = min(math.log(max(flows, volume.last_flows)) - volume.log_flows, 0.0)
        elif not ordinary:
            rise = 0.0
        log_flows = volume.log_flows + (1 - 0.5 ** (1 / VOLUME_HALF_LIFE)) * rise
    return Volume(drops, log_flows, flows, start, max(deepest, drop.factor))
