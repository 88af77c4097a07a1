"""Measuring how long a sensor has been silent, without the time in which the job could not have heard it."""

import math
import socket
import time
from collections.abc import Sequence
from dataclasses import dataclass

PARTITION_IDLE_AFTER = 10.0
"""Seconds without a record after which a partition holds no window back."""
_LONGEST_STEP = 2.0
"""Seconds. The timer is read every second while it matters, so a longer gap means that the job was stalled."""
_LONGEST_HOLD_UP = 60.0
"""Seconds. While the window function is behind, Flink gives the filter no input, but still fires its timers. So a gap
after a batch that had more behind it is no silence. It is taken for one after this long, as a backlog may end there."""
_PROBE_EVERY = 2.0


@dataclass(frozen=True)
class Moment:
    """The present, on the three scales of time that the late-data filter uses."""

    wall: float
    """Seconds since the epoch."""
    listening: float
    """Seconds for which the job has been running with its source reachable. Silence is measured in these."""
    low_watermark: float
    """The arrival time, in milliseconds, up to which every partition has been read."""


def reachable(addresses: Sequence[str], seconds: float = 1) -> bool:
    """Tell whether any of the HOST:PORT addresses takes a connection."""
    for address in addresses:
        host, _, port = address.rpartition(":")
        try:
            socket.create_connection((host.strip("[]"), int(port)), timeout=seconds).close()
        except OSError:
            continue
        return True
    return False


class IdlenessTimer:
    """A stopwatch that stands still while the job is stalled or held up, and while no broker answers."""

    def __init__(self, brokers: Sequence[str]) -> None:
        self._brokers = brokers
        self._last_read = self._last_probe = time.monotonic()
        self._listening = self._watermark_moved_at = 0.0
        self._watermark, self._source_is_up = 0, True
        self._held_up_from = math.inf

    def note_batch(self, *, is_behind: bool) -> None:
        """Call this after `now`, for each batch that arrives. `is_behind` says that more input was waiting."""
        self._held_up_from = self._last_read + _LONGEST_STEP if is_behind else math.inf

    def now(self, watermark: int, *, record_arrived: bool) -> Moment:
        """Read the timer. `watermark` is Flink's, which runs on arrival times, or the followed files' low watermark."""
        monotonic = time.monotonic()
        if record_arrived:
            self._source_is_up, self._last_probe = True, monotonic
        elif self._brokers and monotonic - self._last_probe > _PROBE_EVERY:
            self._source_is_up, self._last_probe = reachable(self._brokers), monotonic
        if self._source_is_up and not 0 < monotonic - self._held_up_from < _LONGEST_HOLD_UP:
            self._listening += min(monotonic - self._last_read, _LONGEST_STEP)
        self._last_read = monotonic
        has_moved = watermark != self._watermark if self._brokers else record_arrived
        if has_moved:
            self._watermark, self._watermark_moved_at = watermark, self._listening
        # When all partitions are idle, the watermark stops short of the last records, although those have been read.
        all_idle = self._listening - self._watermark_moved_at >= PARTITION_IDLE_AFTER
        return Moment(time.time(), self._listening, math.inf if all_idle else watermark)
