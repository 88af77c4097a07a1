"""Early firing: having a window judged while it waits for its slowest flows, so that a loud attack is told soon."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from state.fragments import EARLY, Fragment
from state.watermarks import SensorWatermark
from udfs.event_time.watermark import current_time

FIRST_AFTER, AGAIN_AFTER = 40 * 10**6, 60 * 10**6
"""Microseconds of event time: from a window's start to its first early firing, and from each to the next. The last one
comes at least a minute after its end, since Zeek and Suricata take that long to write a flow that got no answer."""
LEAST_FLOWS = 30
"""A window fires only if it has gained this many flows. Fewer are no loud attack, so quiet sensors cost nothing."""
PACE_SECONDS, FASTEST_PACE = 3.0, 4.0
"""A sensor whose watermark runs this many times as fast as the clock, over so many seconds, is working off a backlog.
Its windows will close in a moment, and firing them early would only slow that down."""


@dataclass
class _Progress:
    listening: float
    watermark: int
    """Both as they stood when the pace was last measured."""
    fired: dict[int, tuple[int, int]] = field(default_factory=dict)
    """By the number of each open window: how many firings were due when it last fired, and its flows then."""


class EarlyFiring:
    """Nothing here is checkpointed. After a recovery the open windows fire once more, which tells nothing twice."""

    def __init__(self, window: int, lateness: int) -> None:
        self._window, self._lateness, self._sensors = window, lateness, dict[str, _Progress]()
        self._closes_soon = window + lateness <= FIRST_AFTER + AGAIN_AFTER
        self._most_firings = 1 - (FIRST_AFTER - AGAIN_AFTER - window) // AGAIN_AFTER

    def fire(self, name: str, sensor: SensorWatermark, listening: float) -> Iterator[Fragment]:
        """Yield a control record for each of the sensor's open windows that is due."""
        progress = self._sensors.get(name)
        if self._closes_soon or (progress and listening - progress.listening < PACE_SECONDS):
            return
        watermark = current_time(sensor, ())
        fired = {number: last for number, last in progress.fired.items() if number in sensor.open} if progress else {}
        self._sensors[name] = _Progress(listening, watermark, fired)
        if not progress or watermark - progress.watermark > FASTEST_PACE * (listening - progress.listening) * 1e6:
            return
        if sensor.open and (min(sensor.open) + 1) * self._window + self._lateness + AGAIN_AFTER < watermark:
            return  # Complete windows still wait for other partitions. The later ones are best judged after them.
        for number, window in sorted(sensor.open.items()):
            due = min((watermark - number * self._window - FIRST_AFTER) // AGAIN_AFTER + 1, self._most_firings)
            due_before, flows_before = fired.get(number, (0, 0))
            if due > due_before and window.flows - flows_before >= LEAST_FLOWS:
                fired[number] = due, window.flows
                yield Fragment(name, number * self._window // 1000, EARLY)

    def forget(self, name: str) -> None:
        self._sensors.pop(name, None)
