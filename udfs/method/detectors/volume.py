"""A sudden drop in a sensor's volume, against the drops that it has had before, and at that time of day."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from state.incidents import VOLUME_DROP, Subject
from udfs.method.detector import Detector, Observation, Permission
from udfs.method.explain.groups import describe, three_digits
from udfs.method.explain.sentence import normal_count
from udfs.method.finding import Episode, Finding

VOLUME_HALF_LIFE = 10
"""In windows. The expected volume follows the time of day, and after a longer silence nothing is expected."""
FEW_FLOWS = 3
"""Added to both flow counts, so that a fall from 20 flows to 1 is no great drop."""
LEAST_DROP = 4.0
"""Any sensor is taken to drop by this factor now and then, so that a steady one does not alert on a lull."""
DROP_ODDS_AT_TWICE, DROP_TAIL_POWER = 1000.0, 6.0
"""A drop that is twice as deep as the known ones just alerts by default, and its odds grow with this power."""
DROP_LEARNT = 0.7
"""This share of a drop's factor is remembered: enough that a daily drop does not alert again."""
DROP_DECAY = 0.5 ** (1 / 14)
"""A half hour's drop decays by this each day, so that last weekend's drop still covers this weekend's."""
KNOWN_DROPS = 4
"""A drop as deep as the fourth deepest of the day's half hours is ordinary at any time."""
_SLOTS, _DAY = 48, 86_400_000_000


@dataclass
class Volume:
    """How many flows the sensor has seen recently, and how far that number is known to drop."""

    drops: np.ndarray = field(default_factory=lambda: np.zeros(_SLOTS))
    """For each half hour of the day, the factor by which the volume has dropped in it before."""
    log_flows: float = 0.0
    """The decaying mean of the log of the flows in a window."""
    last_flows: int = 0
    last_start: int = 0
    """The flows of the last window, and its start in microseconds."""
    deepest: float = 0.0
    """The largest factor in the last window's half hour. It enters `drops` when that is over."""


def _slot(start: int) -> int:
    return start % _DAY * _SLOTS // _DAY


class VolumeDrop(Detector):
    name, memory_type, judges_early = "volume", Volume, False

    def __init__(self, seen: Observation, volume: Volume, earlier: Sequence[Detector]) -> None:
        """One low window is no drop, because an input may end in the middle of a window."""
        window, length = seen.window_fit.tensor.window, seen.description.model.window
        self._seen, self._volume, self._start, self._flows = seen, volume, window.start, len(window)
        self._follows = volume.last_flows and 0 < window.start - volume.last_start <= VOLUME_HALF_LIFE * length
        self._expected = math.exp(volume.log_flows)
        self._factor = (
            (self._expected + FEW_FLOWS) / (max(self._flows, volume.last_flows) + FEW_FLOWS) if self._follows else 1.0
        )
        if self._factor > LEAST_DROP:
            around_now = volume.drops.take(_slot(window.start) + np.arange(-1, 2), mode="wrap").max()
            ratio = self._factor / float(max(around_now, np.sort(volume.drops)[-KNOWN_DROPS], LEAST_DROP))
            self.odds = DROP_ODDS_AT_TWICE * (ratio / 2) ** DROP_TAIL_POWER if ratio > 1 else 0.0

    def findings(self, least: float) -> Iterator[Finding]:
        seen, flows, expected = self._seen, self._flows, self._expected
        since = self._start - seen.description.model.window
        group = describe(seen.description, seen.window_fit, np.arange(flows), 1.0, seen.options)
        summary = f"Traffic fell to {flows:,} flow{'s' * (flows != 1)} in a window; normally {normal_count(expected)}"
        episode = Episode(VOLUME_DROP, None, None, False, since, flows, three_digits(expected))
        yield Finding(self.odds, Subject(VOLUME_DROP), summary, group, seen.window_fit.tensor.order, episode)

    def learn(self, permission: Permission) -> Volume:
        """Only an ordinary window raises the expected volume, or a flood's end would be a drop."""
        volume, start, flows = self._volume, self._start, self._flows
        drops, deepest, last_slot = volume.drops, volume.deepest, _slot(volume.last_start)
        if _slot(start) != last_slot:
            drops, deepest = drops.copy(), 0.0
            drops[last_slot] = max(drops[last_slot] * DROP_DECAY, volume.deepest * DROP_LEARNT)
        log_flows = math.log(flows)
        if self._follows:
            rise = log_flows - volume.log_flows
            if rise < 0:  # Here too, it takes two low windows to count.
                rise = min(math.log(max(flows, volume.last_flows)) - volume.log_flows, 0.0)
            elif not permission.enters_history:
                rise = 0.0
            log_flows = volume.log_flows + (1 - 0.5 ** (1 / VOLUME_HALF_LIFE)) * rise
        return Volume(drops, log_flows, flows, start, max(deepest, self._factor))
