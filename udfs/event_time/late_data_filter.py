"""The late-data filter: admits live flows to their windows, rejects late ones, and says when a window is complete."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from state.description import Model
from state.fragments import END, FORGET, LAST_WINDOWS, SILENT, Fragment
from state.watermarks import NEVER, SENSOR_GROUPS, OpenWindow, SensorWatermark
from udfs.event_time.closing import Closed, close_all, close_complete, is_closed, note_complete, reopen_gap
from udfs.event_time.cutting import cut_and_close
from udfs.event_time.early_firing import EarlyFiring
from udfs.event_time.idleness_timer import PARTITION_IDLE_AFTER, Moment
from udfs.event_time.new_sensors import NewSensors
from udfs.event_time.watermark import CONFIRMING_RECORDS, Scale, advance, confirm_jump, current_time
from udfs.kernels.ordering import runs
from udfs.method.options import WARM_UP
from udfs.reading.columns.times import LAST_TIME
from udfs.reading.rejects import BAD_TIME, LATE, OVER_LIMIT, Reject
from udfs.transport.fragments import close_window
from udfs.transport.micro_batches import ORIGIN_COLUMNS, MicroBatch

MAX_AHEAD = 86_400
"""Seconds by which a flow may be dated after the wall clock."""
JUMP_AFTER, JUMP_PAST_WALL_AFTER = 5.0, 300.0
"""Seconds for which flows far ahead must go uncontradicted before the watermark follows them."""
MAX_OPEN_WINDOWS = 20_000
_WINDOW_IS_FULL = f"its window holds --max-window-flows, or its sensor {MAX_OPEN_WINDOWS:,} open windows"
CROWDED_TTL = 3600.0
"""Seconds of silence after which a sensor that never finished its warm-up is forgotten, if its group is full."""
Group = dict[str, SensorWatermark]
"""The sensors of one group, by name."""


@dataclass(frozen=True)
class Limits:
    """The settings of these names. Durations are in microseconds."""

    lateness: int
    idle_timeout: int
    sensor_ttl: int
    max_sensors: int
    max_window_flows: int
    partitions: int = 1
    """How many the topic has."""
    sensor_groups: int = SENSOR_GROUPS


class _Flows(NamedTuple):
    """Flows of a micro-batch. With many sensors each has only a few, so the columns are converted once for them all."""

    times: np.ndarray
    partitions: np.ndarray
    arrivals: np.ndarray
    rows: np.ndarray
    """Their positions in the micro-batch."""
    table: pa.Table
    """The columns that a fragment holds."""

    @classmethod
    def of(cls, flows: pa.Table, rows: np.ndarray) -> "_Flows":
        times, partitions, arrivals = (flows[name].to_numpy()[rows] for name in ("time", "partition", "arrival"))
        table = flows.drop_columns([*ORIGIN_COLUMNS, "sensor"])
        return cls(times, partitions, arrivals, rows, table.take(rows) if (rows[1:] < rows[:-1]).any() else table)

    def part(self, first: int, end: int) -> "_Flows":
        times, partitions, arrivals, rows = (column[first:end] for column in self[:4])
        return _Flows(times, partitions, arrivals, rows, self.table.slice(first, end - first))


class LateDataFilter:
    """Its methods change the group that they are given, and the caller saves that.

    The filter's own last-seen times are not checkpointed, so idle timeouts restart after recovery.
    """

    def __init__(self, model: Model, limits: Limits) -> None:
        self._model, self._limits = model, limits
        self._group_capacity = math.ceil(limits.max_sensors / limits.sensor_groups)
        self._new_sensors = NewSensors(limits.partitions)
        self._early_firing = EarlyFiring(model.window, limits.lateness)
        self._last_seen: dict[str, dict[int, float]] = {}
        self._ahead_since: dict[str, dict[int, float]] = {}
        """By sensor and partition. Both are in listening time."""
        self._least_gap = limits.lateness // model.window
        self._reported_silent: set[str] = set()

    def _start_of(self, number: int) -> int:
        return number * self._model.window // 1000

    def _scale(self, now: Moment, others_read_to: int = LAST_TIME) -> Scale:
        return Scale(self._model.window, self._limits.lateness, int(now.wall * 1e6), others_read_to)

    def _closing_records(self, name: str, closed: Closed) -> Iterator[Fragment]:
        for number, window in closed.items():
            yield from close_window(name, self._start_of(number), [], window.size, is_new=False)

    def _close_all(self, name: str, sensor: SensorWatermark, scale: Scale | None = None) -> Iterator[Fragment]:
        current = current_time(sensor, (), scale) // self._model.window
        return self._closing_records(name, close_all(sensor, current, self._least_gap))

    def _complete_before(self, name: str, sensor: SensorWatermark, now: Moment) -> int:
        seen = self._last_seen.get(name, {})
        active = [number for number in sensor.partitions if now.listening - seen.get(number, 0) < PARTITION_IDLE_AFTER]
        return (current_time(sensor, active, self._scale(now)) - self._limits.lateness) // self._model.window

    def _close_complete(self, name: str, sensor: SensorWatermark, now: Moment) -> Closed:
        if self._new_sensors.must_wait(name, sensor.partitions, now):
            return {}
        return close_complete(sensor, self._complete_before(name, sensor, now), now.low_watermark, self._least_gap)

    def _count_into_windows(self, sensor: SensorWatermark, numbers: np.ndarray) -> np.ndarray:
        """Count flows towards the windows with these numbers. Return the positions of those that find no room."""
        order, refused = np.argsort(numbers, kind="stable"), [np.zeros(0, np.int64)]
        for first, end in runs(numbers[order]):
            number, taken = int(numbers[order[first]]), 0
            if number in sensor.open or len(sensor.open) < MAX_OPEN_WINDOWS:
                window = sensor.open.setdefault(number, OpenWindow())
                taken = max(min(end - first, self._limits.max_window_flows - window.flows), 0)
                window.flows += taken
            refused.append(order[first + taken : end])
        return np.concatenate(refused)

    def _advance(
        self, name: str, sensor: SensorWatermark, flows: _Flows, usable: np.ndarray, now: Moment, read_to: int
    ) -> np.ndarray:
        """Move the watermarks on with the usable flows, and tell for each flow whether it is late.

        `read_to` is the low watermark of followed files.
        """
        times, partitions = flows.times, flows.partitions
        late, ahead_since = np.zeros(len(times), bool), self._ahead_since.setdefault(name, {})
        last_seen = self._last_seen.setdefault(name, {})
        if all(now.listening - seen >= PARTITION_IDLE_AFTER for seen in last_seen.values()):
            # A sensor that sends in bursts comes back on all its partitions, which are not fetched at the same moment.
            last_seen.update(dict.fromkeys(sensor.partitions, now.listening))
        for partition in (np.bincount(partitions + 1).nonzero()[0] - 1).tolist():
            (rows,) = ((partitions == partition) & usable).nonzero()
            scale = self._scale(now, read_to * 1000 if partition < 0 else LAST_TIME)
            late[rows], has_moved, came_back_to = advance(sensor, partition, times[rows], scale)
            if came_back_to != NEVER:
                reopen_gap(sensor, came_back_to // self._model.window)
            if has_moved or len(sensor.partitions[partition].ahead) < CONFIRMING_RECORDS:
                ahead_since.pop(partition, None)
            last_seen[partition] = now.listening
        return late | is_closed(sensor, times // self._model.window)

    def _advance_in_two_steps(
        self, name: str, sensor: SensorWatermark, flows: _Flows, usable: np.ndarray, now: Moment, read_to: int
    ) -> tuple[np.ndarray, tuple[int, int] | None]:
        """Do as `_advance`, first with the flows that the low watermark has passed, and then with the others.

        The windows that the first flows complete need not wait for it to pass the others. For those windows, also
        return the last two arguments of `note_complete`.
        """
        passed = int((flows.arrivals > now.low_watermark).argmax()) if flows.partitions[0] >= 0 else 0
        late, complete_earlier = np.empty(len(usable), bool), None
        if passed:
            late[:passed] = self._advance(name, sensor, flows.part(0, passed), usable[:passed], now, read_to)
            arrival = max(sensor.last_arrival, int(flows.arrivals[:passed].max()))
            complete_earlier = self._complete_before(name, sensor, now), arrival
        late[passed:] = self._advance(name, sensor, flows.part(passed, len(usable)), usable[passed:], now, read_to)
        return late, complete_earlier

    def _follow_jumps(self, name: str, sensor: SensorWatermark, now: Moment, arrived: float = math.inf) -> None:
        ahead_since = self._ahead_since.setdefault(name, {})
        for number, partition in sensor.partitions.items():
            if len(partition.ahead) < CONFIRMING_RECORDS:
                ahead_since.pop(number, None)
            elif (waited := now.listening - ahead_since.setdefault(number, min(arrived, now.listening))) >= JUMP_AFTER:
                # While other files are being read, they may hold flows of the skipped time. Those are not late.
                scale = self._scale(now, NEVER if number < 0 and now.low_watermark < LAST_TIME // 1000 else LAST_TIME)
                confirm_jump(sensor, number, scale, may_pass_wall=waited >= JUMP_PAST_WALL_AFTER)

    def _admit_sensor(
        self, name: str, sensor: SensorWatermark, flows: _Flows, micro_batch: MicroBatch, now: Moment, arrived: float
    ) -> Iterator[Fragment | Reject]:
        times = flows.times
        numbers, ahead = times // self._model.window, times > (now.wall + MAX_AHEAD) * 1e6
        late, complete_earlier = self._advance_in_two_steps(name, sensor, flows, ~ahead, now, micro_batch.low_watermark)
        self._follow_jumps(name, sensor, now, arrived)
        sensor.last_seen = now.wall
        self._reported_silent.discard(name)
        sensor.last_arrival = max(sensor.last_arrival, int(flows.arrivals.max()))

        were_open = set(sensor.open)
        timely, full = (~ahead & ~late).nonzero()[0], np.zeros(len(times), bool)
        full[timely[self._count_into_windows(sensor, numbers[timely])]] = True
        table, admitted = flows.table, ~(ahead | late | full)
        if not admitted.all():
            table, numbers = table.filter(admitted), numbers[admitted]
            for refused, reason, detail in (
                (ahead, BAD_TIME, "dated more than a day ahead"),
                (late & ~ahead, LATE, "its window had closed: see --lateness"),
                (full, OVER_LIMIT, _WINDOW_IS_FULL),
            ):
                if refused.any():
                    yield from micro_batch.rejects(flows.rows[refused], reason, detail)

        if complete_earlier:
            note_complete(sensor, *complete_earlier)
        closed = self._close_complete(name, sensor, now)
        yield from cut_and_close(name, table, numbers, self._model, were_open, closed, sensor.open)

    def note_arrival(self, micro_batch: MicroBatch, now: Moment) -> None:
        """Count a micro-batch as read. It must be admitted before its group's next tick."""
        self._new_sensors.count(micro_batch.flows["partition"].to_numpy(), micro_batch.flows["arrival"].to_numpy(), now)

    def admit(
        self, group: Group, micro_batch: MicroBatch, now: Moment, arrived: float = math.inf
    ) -> Iterator[Fragment | Reject]:
        """Yield a micro-batch's flows as fragments or rejects, and close the windows that they complete.

        If the flows have been gathered, `arrived` is the listening time at which the last of them came.
        """
        encoded = micro_batch.flows["sensor"].combine_chunks().dictionary_encode()
        codes, without_room = encoded.indices.to_numpy(), []
        by_sensor = _Flows.of(micro_batch.flows, np.argsort(codes, kind="stable"))
        ends = np.cumsum(np.bincount(codes)).tolist()
        for code, (name, first, end) in enumerate(zip(encoded.dictionary.to_pylist(), [0, *ends], ends, strict=False)):
            if name not in group:
                if len(group) >= self._group_capacity:
                    without_room.append(code)
                    continue
                group[name] = SensorWatermark()
                self._new_sensors.add(name, now)
            yield from self._admit_sensor(name, group[name], by_sensor.part(first, end), micro_batch, now, arrived)
        if without_room:
            refused = np.flatnonzero(np.isin(codes, without_room))
            yield from micro_batch.rejects(refused, OVER_LIMIT, "too many sensors: see --max-sensors")

    def _has_timed_out(self, name: str, now: Moment) -> bool:
        silence = now.listening - max(self._last_seen.get(name, {}).values(), default=0.0)
        return silence >= self._limits.idle_timeout / 1e6

    def _expiry(self, group: Group, sensor: SensorWatermark) -> float:
        """Return the wall-clock time at which a sensor that stays silent is forgotten."""
        ttl = self._limits.sensor_ttl / 1e6
        is_expendable = len(group) >= self._group_capacity and sensor.closed_windows < WARM_UP
        return sensor.last_seen + (min(ttl, CROWDED_TTL) if is_expendable else ttl)

    def tick(self, group: Group, now: Moment) -> Iterator[Fragment]:
        """Close windows that idle partitions held back, and fire others early.

        Also close and report silent sensors, and forget expired ones.
        """
        expired = []
        for name, sensor in group.items():
            if self._has_timed_out(name, now):
                yield from self._close_all(name, sensor, self._scale(now))
                if sensor.closed_windows >= WARM_UP and name not in self._reported_silent:
                    self._reported_silent.add(name)
                    yield Fragment(name, self._start_of(sensor.closed_before), SILENT)
                if now.wall >= self._expiry(group, sensor):
                    expired.append(name)
            elif sensor.open:
                self._follow_jumps(name, sensor, now)
                yield from self._closing_records(name, self._close_complete(name, sensor, now))
                yield from self._early_firing.fire(name, sensor, now.listening)
        for name in expired:
            del group[name]
            self._last_seen.pop(name, None)
            self._new_sensors.forget(name)
            self._early_firing.forget(name)
            self._ahead_since.pop(name, None)
            self._reported_silent.discard(name)
            yield Fragment(name, 0, FORGET)

    def next_tick(self, group: Group, now: Moment) -> float:
        """Return the wall-clock time at which `tick` may next have work, if no flow arrives. The group is not empty."""
        if all(self._has_timed_out(name, now) and not sensor.open for name, sensor in group.items()):
            return min(self._expiry(group, sensor) for sensor in group.values())
        return now.wall

    def finish(self, group: Group) -> Iterator[Fragment]:
        """Close every window, because the input has ended."""
        for name, sensor in group.items():
            yield Fragment(name, self._start_of(min(sensor.open, default=sensor.closed_before)), LAST_WINDOWS)
            yield from self._close_all(name, sensor)
            yield Fragment(name, 0, END)
