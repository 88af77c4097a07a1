"""Holding back a new sensor's windows, while a partition in which it has not shown yet may still bring its flows."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from udfs.event_time.idleness_timer import PARTITION_IDLE_AFTER, Moment

BACKLOG_SEARCHED = 100_000
"""Flows of a partition's backlog. If none of so many is a new sensor's, the sensor stops waiting for that partition."""


class _FirstSight(NamedTuple):
    listening: float
    backlog_read: np.ndarray


class NewSensors:
    """A sensor is new for PARTITION_IDLE_AFTER. In a long backlog its wait ends sooner, so scoring need not stand idle.

    Nothing here is checkpointed: a sensor in restored state is not new.
    """

    def __init__(self, partitions: int) -> None:
        self._backlog_read = np.zeros(partitions, np.int64)
        """Flows from each partition. The array is replaced and never changed, since first sights keep older ones."""
        self._first_sights: dict[str, _FirstSight] = {}

    def count(self, partitions: np.ndarray, arrivals: np.ndarray, now: Moment) -> None:
        """Take note of a micro-batch. Flows that have just arrived do not count: a sensor's may yet follow them."""
        is_backlog = (partitions >= 0) & (arrivals < (now.wall - PARTITION_IDLE_AFTER) * 1000)
        known = len(self._backlog_read)
        self._backlog_read = self._backlog_read + np.bincount(partitions[is_backlog], minlength=known)[:known]

    def add(self, name: str, now: Moment) -> None:
        self._first_sights[name] = _FirstSight(now.listening, self._backlog_read)

    def forget(self, name: str) -> None:
        self._first_sights.pop(name, None)

    def must_wait(self, name: str, seen_in: Collection[int], now: Moment) -> bool:
        """`seen_in` are the partitions that have brought flows of the sensor."""
        if not (first := self._first_sights.get(name)):
            return False
        if len(seen_in) < len(self._backlog_read) and now.listening - first.listening < PARTITION_IDLE_AFTER:
            (unsearched,) = (self._backlog_read - first.backlog_read < BACKLOG_SEARCHED).nonzero()
            if any(partition not in seen_in for partition in unsearched.tolist()):
                return True
        self.forget(name)
        return False
