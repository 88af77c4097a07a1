"""The gate: admits a live stream's flows to their windows, and says when each window is complete."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
import pyarrow as pa

from state.description import Model
from udfs.live.clock import NEVER, SensorClock
from udfs.live.parcels import EXTRAS, GROUPS, rejects_of
from udfs.method.options import WARM_UP
from udfs.pieces import CLOSE, FORGET, Piece, closed, cut, runs
from udfs.reading.batch import BAD_TIME, LATE, OVER_LIMIT, Reject

QUIET = 10.0
"""Seconds without a record after which a lane is idle."""
MAX_AHEAD = 86_400
"""Seconds by which a flow may be dated after the wall clock."""
MAX_OPEN_WINDOWS = 20_000
BRIEF_TTL = 3600.0
"""Seconds of silence after which a sensor that never finished its warm-up is forgotten, if its group is full."""
Sensors = dict[str, dict[str, Any]]
"""The saved clocks of one group, by sensor."""


@dataclass(frozen=True)
class Limits:
    """Durations are in microseconds."""

    lateness: int
    idle_timeout: int
    sensor_ttl: int
    max_sensors: int
    max_window_flows: int
    lanes: int = 1
    """The partitions of the topic."""


@dataclass(frozen=True)
class Moment:
    """When the gate is asked."""

    wall: float
    """Seconds since the epoch."""
    steady: float
    """Seconds for which the job has been running and its source reachable. Silence is measured in these."""
    read_up_to: float
    """The arrival time, in milliseconds, up to which every partition has been read."""


class Gate:
    """Changes the clocks that it is given in place. What it keeps itself may be lost: silence then counts anew."""

    def __init__(self, model: Model, limits: Limits) -> None:
        self._model, self._limits = model, limits
        self._room = math.ceil(limits.max_sensors / GROUPS)
        self._heard: dict[str, dict[str, float]] = {}
        self._first_heard: dict[str, float] = {}

    def _markers(self, sensor: str, numbers: list[int]) -> list[Piece]:
        return [Piece(sensor, number * self._model.window // 1000, CLOSE) for number in numbers]

    def _close_complete(self, sensor: str, clock: SensorClock, now: Moment) -> list[Piece]:
        if now.steady - self._first_heard.get(sensor, -QUIET) < QUIET and len(clock.lanes) < self._limits.lanes:
            return []  # A new sensor may have a backlog in a partition that has not been fetched yet.
        heard = self._heard.get(sensor, {})
        active = [lane for lane in clock.lanes if now.steady - heard.get(lane, 0.0) < QUIET]
        complete_before = (clock.time(active) - self._limits.lateness) // self._model.window
        return self._markers(sensor, clock.close_complete(complete_before, now.read_up_to))

    def _count_in(self, clock: SensorClock, numbers: np.ndarray) -> np.ndarray:
        """Count flows towards their windows, and return the positions of those for which there is no room."""
        order, refused = np.argsort(numbers, kind="stable"), [np.zeros(0, np.int64)]
        for first, end in runs(numbers[order]):
            key, taken = str(numbers[order[first]]), 0
            if key in clock.open or len(clock.open) < MAX_OPEN_WINDOWS:
                window = clock.open.setdefault(key, [0, NEVER])
                taken = max(min(end - first, self._limits.max_window_flows - window[0]), 0)
                window[0] += taken
            refused.append(order[first + taken : end])
        return np.concatenate(refused)

    def _admit_sensor(self, sensor: str, clock: SensorClock, parcel: pa.Table, now: Moment) -> Iterator[Piece | Reject]:
        times, lanes = parcel["time"].to_numpy(), parcel["lane"].to_numpy()
        numbers = times // self._model.window
        ahead, late = times > (now.wall + MAX_AHEAD) * 1e6, clock.is_late(numbers)
        for lane in np.unique(lanes).tolist():
            clock.hear(lane, times[(lanes == lane) & ~ahead], self._limits.lateness)
            self._heard.setdefault(sensor, {})[str(lane)] = now.steady
        clock.heard, clock.arrival = now.wall, max(clock.arrival, int(parcel["arrival"].to_numpy().max()))

        was_open = set(clock.open)
        timely, full = np.flatnonzero(~ahead & ~late), np.zeros(len(times), bool)
        full[timely[self._count_in(clock, numbers[timely])]] = True
        for refused, reason, detail in (
            (ahead, BAD_TIME, "dated more than a day ahead"),
            (late & ~ahead, LATE, "its window had closed: see --lateness"),
            (full, OVER_LIMIT, f"its window holds --max-window-flows, or its sensor {MAX_OPEN_WINDOWS:,} open windows"),
        ):
            if refused.any():
                yield from rejects_of(parcel.filter(refused), reason, detail)
        flows, refused = parcel.drop_columns([*EXTRAS, "sensor"]), ahead | late | full
        pieces = cut(sensor, flows.filter(~refused) if refused.any() else flows, self._model)
        parts = {start: list(own) for start, own in groupby(pieces, lambda piece: piece.start)}
        for _, start, *_ in self._close_complete(sensor, clock, now):
            is_new = str(start * 1000 // self._model.window) not in was_open
            yield from closed(sensor, start, parts.pop(start, []), all_of_it=is_new)
        yield from (piece for own in parts.values() for piece in own)

    def admit(self, sensors: Sensors, parcel: pa.Table, now: Moment) -> Iterator[Piece | Reject]:
        """Take one group's parcel."""
        encoded = parcel["sensor"].combine_chunks().dictionary_encode()
        codes, strangers = encoded.indices.to_numpy(), []
        for code, sensor in enumerate(encoded.dictionary.to_pylist()):
            if sensor not in sensors:
                if len(sensors) >= self._room:
                    strangers.append(code)
                    continue
                self._first_heard[sensor] = now.steady
            clock = SensorClock(**sensors.get(sensor, {}))
            own = parcel if len(encoded.dictionary) == 1 else parcel.filter(codes == code)
            yield from self._admit_sensor(sensor, clock, own, now)
            sensors[sensor] = vars(clock)
        if strangers:
            yield from rejects_of(
                parcel.filter(np.isin(codes, strangers)), OVER_LIMIT, "too many sensors: see --max-sensors"
            )

    def tick(self, sensors: Sensors, now: Moment) -> Iterator[Piece]:
        """Close what idle lanes held back and what silent sensors left open, and forget the sensors that are gone."""
        idle_timeout, ttl = self._limits.idle_timeout / 1e6, self._limits.sensor_ttl / 1e6
        crowded = len(sensors) >= self._room
        for sensor, saved in list(sensors.items()):
            clock = SensorClock(**saved)
            silence = now.steady - max(self._heard.get(sensor, {}).values(), default=0.0)
            if clock.open and silence >= idle_timeout:
                yield from self._markers(sensor, clock.close_all(self._model.window))
            elif clock.open:
                yield from self._close_complete(sensor, clock, now)
            sensors[sensor] = vars(clock)
            own_ttl = min(ttl, BRIEF_TTL) if crowded and clock.windows < WARM_UP else ttl
            if not clock.open and silence >= idle_timeout and now.wall - clock.heard >= own_ttl:
                del sensors[sensor]
                self._heard.pop(sensor, None)
                self._first_heard.pop(sensor, None)
                yield Piece(sensor, 0, FORGET)

    def finish(self, sensors: Sensors) -> Iterator[Piece]:
        """Close every window: the input has ended."""
        for sensor, saved in sensors.items():
            clock = SensorClock(**saved)
            yield from self._markers(sensor, clock.close_all(self._model.window))
            sensors[sensor] = vars(clock)
