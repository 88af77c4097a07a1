"""One sensor's event time: which of its windows are open, and when each is complete.

A lane is a Kafka partition. The sensor's clock is that of its slowest lane that is not idle.
"""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from udfs.compiled import kernel

WITNESSES = 8
"""A lane's clock jumps by more than the lateness only if this many flows in a row agree."""
NEVER = -1
_CLOSED_AHEAD = 64


@kernel
def _advance(lane: np.ndarray, times: np.ndarray, trusted_step: int) -> np.ndarray:
    """Return the lane after these flows. A lane is its clock, then the last flows in a row that were far ahead."""
    clock, count, ahead = lane[0], len(lane) - 1, np.empty(WITNESSES, np.int64)
    for at in range(count):
        ahead[at] = lane[at + 1]
    for time in times:
        if time - clock <= trusted_step:
            clock, count = max(clock, time), 0
            continue
        ahead[count] = time
        count += 1
        if count == WITNESSES:
            clock, count = ahead.min(), 0
            for witness in ahead:
                if witness - clock <= trusted_step:
                    clock = max(clock, witness)
                else:
                    ahead[count] = witness
                    count += 1
    after = np.full(count + 1, clock)
    for at in range(count):
        after[at + 1] = ahead[at]
    return after


@dataclass
class SensorClock:
    """Times are microseconds of event time, and windows go by their number since the epoch. It is saved as JSON."""

    lanes: dict[str, list[int]] = field(default_factory=dict)
    open: dict[str, list[int]] = field(default_factory=dict)
    """For each window: its flows, and the arrival time at which the clock passed it, or NEVER."""
    closed_before: int = 0
    closed_ahead: list[int] = field(default_factory=list)
    """Windows ahead of the clock that were closed because the sensor fell silent."""
    arrival: int = 0
    """The latest arrival time of its records, in milliseconds."""
    heard: float = 0.0
    """When it last sent a flow, by the wall clock, in seconds."""
    windows: int = 0
    """How many of its windows have closed."""

    def is_late(self, numbers: np.ndarray) -> np.ndarray:
        late = numbers < self.closed_before
        return late | np.isin(numbers, self.closed_ahead) if self.closed_ahead else late

    def hear(self, lane: int, times: np.ndarray, trusted_step: int) -> None:
        """Move the lane's clock on with its flows' times, in their order of arrival."""
        before = np.array(self.lanes.get(str(lane), [NEVER - trusted_step - 1]), np.int64)
        self.lanes[str(lane)] = _advance(before, np.array(times, np.int64), trusted_step).tolist()

    def time(self, active: Collection[str]) -> int:
        """Return the clock of the slowest active lane or, if all are idle, of the fastest."""
        if active:
            return min(self.lanes[lane][0] for lane in active)
        return max((lane[0] for lane in self.lanes.values()), default=NEVER)

    def close_complete(self, complete_before: int, read_up_to: float) -> list[int]:
        """Close the windows that the clock has passed, once all partitions are read up to when that happened."""
        closing = []
        for key, window in self.open.items():
            if window[1] == NEVER and int(key) < complete_before:
                window[1] = self.arrival
        for number in sorted(map(int, self.open)):
            due = self.open[str(number)][1]
            if due == NEVER or due > read_up_to:
                break
            closing.append(number)
            del self.open[str(number)]
            self.closed_before = number + 1
        self.windows += len(closing)
        return closing

    def close_all(self, window: int) -> list[int]:
        """Close every window. One that a stray time opened must not make the flows before it late."""
        closing, now = sorted(map(int, self.open)), self.time(()) // window
        self.closed_before = max([self.closed_before, *(number + 1 for number in closing if number <= now)])
        ahead = [number for number in self.closed_ahead + closing if number >= self.closed_before]
        self.closed_before = max([self.closed_before, *(number + 1 for number in sorted(ahead)[:-_CLOSED_AHEAD])])
        self.closed_ahead = sorted(ahead)[-_CLOSED_AHEAD:]
        self.open, self.windows = {}, self.windows + len(closing)
        return closing
