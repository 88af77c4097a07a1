"""The operator that runs the late-data filter, with Flink's keyed state and timers."""

import logging
import math
import time
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from pyflink.common import Row, Types
from pyflink.datastream import KeyedProcessFunction, RuntimeContext, TimeDomain
from pyflink.datastream.state import ListStateDescriptor, MapStateDescriptor

from state.description import Model
from state.fragments import Fragment, WindowKey
from state.keyed import BYTES, KeptWindows, RecordStore
from state.watermarks import NEVER, SENSOR_GROUPS, WATERMARKS
from udfs.event_time.gathering import Gathering
from udfs.event_time.idleness_timer import IdlenessTimer, Moment
from udfs.event_time.introductions import Introductions
from udfs.event_time.late_data_filter import Group, LateDataFilter, Limits
from udfs.event_time.lateness import late_warning
from udfs.event_time.small_windows import keep_small_windows
from udfs.event_time.waiting_context import WaitingContext
from udfs.event_time.watermark import current_time
from udfs.operators.streams import Counting, keyed
from udfs.operators.windows import END_OF_TIME
from udfs.reading.rejects import BAD_TIME, LATE, OVER_LIMIT, Reject
from udfs.transport.fragments import compressed, in_live_series
from udfs.transport.message_batches import REPORT_KEY
from udfs.transport.micro_batches import MicroBatch

_WARN_EVERY = 600
_LONGEST_SLEEP = 60
"""Seconds. A group whose sensors are all silent still wakes on the minute, so that their lag goes on rising."""
_MOST_KEPT_BYTES = 128 << 20
"""Of small windows, in all groups together."""
_MOST_CONTEXT_BYTES = 256 << 20
"""Of context that waits for its windows, in all groups together."""
_MOST_GATHERED_BYTES = 64 << 20
"""Of micro-batches that are gathered, in all groups together. It bounds the work for which a checkpoint may wait."""
_SERIES_BYTES = 1 << 20
"""A bundle of such elements must fit in a TaskManager's direct memory."""
_MAX_GAUGES = 1000
"""Sensors of one slot that get a gauge. PyFlink cannot remove a gauge, and sends them all after each bundle."""


class FilterLateFlows(Counting, KeyedProcessFunction):
    """Keyed by the group of sensors. Takes micro-batches, and emits window fragments and control records."""

    counter_names = tuple(f"rejects/{reason}" for reason in (LATE, BAD_TIME, OVER_LIMIT))

    def __init__(self, model: Model, limits: Limits, brokers: Sequence[str], progress: Path | None) -> None:
        self._model, self._limits, self._brokers, self.progress = model, limits, brokers, progress

    def open(self, runtime_context: RuntimeContext) -> None:
        super().open(runtime_context)
        self._store = RecordStore(runtime_context, WATERMARKS, self._model)
        self._filter, self._idleness_timer = LateDataFilter(self._model, self._limits), IdlenessTimer(self._brokers)
        self._kept_state, self._kept = KeptWindows.state_in(runtime_context), dict[int, KeptWindows]()
        self._context_state = runtime_context.get_map_state(
            MapStateDescriptor("waiting-context", Types.STRING(), BYTES)
        )
        self._context: dict[int, WaitingContext] = {}
        self._gathering_state = runtime_context.get_list_state(ListStateDescriptor("micro-batches", BYTES))
        self._gatherings: dict[int, Gathering] = {}
        self._introductions: dict[int, Introductions] = {}
        self._next_tick: dict[int, int] = {}
        self._file_watermarks: dict[int, int] = {}
        self._flows = self._late = 0
        self._warned_at = 0.0
        self._with_gauge: set[str] = set()

    def _lag(self, group: Group, name: str) -> int:
        """Return the seconds by which a sensor's watermark is behind the wall clock; 0 if it has none."""
        watermark = current_time(group[name], ()) if name in group else NEVER
        return round(time.time() - watermark / 1e6) if watermark > NEVER else 0

    def _add_gauges(self, group: Group) -> None:
        for name in sorted(group.keys() - self._with_gauge)[: _MAX_GAUGES - len(self._with_gauge)]:
            self._with_gauge.add(name)
            self.counters.gauge("lag_seconds", partial(self._lag, group, name), name)

    def _now(self, key: int, ctx: Any, *, record_arrived: bool) -> Moment:
        watermark = ctx.timer_service().current_watermark() if self._brokers else self._file_watermarks.get(key, 0)
        return self._idleness_timer.now(watermark, record_arrived=record_arrived)

    def _open_windows(self, key: int) -> set[WindowKey] | None:
        """Return None if there is no room to keep more small windows."""
        if key in self._kept and self._kept[key].size > _MOST_KEPT_BYTES // self._limits.sensor_groups:
            return None
        group, window = self._store.load(key), self._model.window
        return {(name, number * window // 1000) for name, sensor in group.items() for number in sensor.open}

    def _waiting_context(self, key: int) -> WaitingContext:
        if key not in self._context:
            most_bytes = _MOST_CONTEXT_BYTES // self._limits.sensor_groups
            self._context[key] = WaitingContext(KeptWindows(self._context_state), self._model, most_bytes)
        return self._context[key]

    def _gathering(self, key: int) -> Gathering:
        if key not in self._gatherings:
            most_bytes = _MOST_GATHERED_BYTES // max(self._limits.sensor_groups, SENSOR_GROUPS)
            self._gatherings[key] = Gathering(self._gathering_state, self._model, most_bytes)
        return self._gatherings[key]

    def _make_room_for_context(self, key: int) -> Iterator[Any]:
        fragments, dropped = self._waiting_context(key).make_room(self._store.load(key))
        if dropped:
            self.counters.add("context_dropped", dropped)
            logging.warning("dropped %d names or signatures of sensors that have sent no flow", dropped)
        return self._pass_on(fragments, key)

    def _pass_on(self, fragments: Iterable[Fragment], key: int) -> Iterator[Row]:
        if key not in self._introductions:
            self._introductions[key] = Introductions(group_has_state=self._store.is_saved(key))
        return keyed(self._introductions[key].ahead_of(fragments))

    def _emit(
        self,
        outputs: Iterable[Fragment | Reject],
        key: int,
        were_open: set[WindowKey] | None = None,
        *,
        is_behind: bool = False,
    ) -> Iterator[Any]:
        if key not in self._kept:
            self._kept[key] = KeptWindows(self._kept_state)
        fragments, rejects = [], []
        for output in keep_small_windows(outputs, self._kept[key], were_open, self._model, is_behind=is_behind):
            if isinstance(output, Reject):
                self._late += output.reason == LATE
                rejects.append(output)
            else:
                fragments.append(compressed(output, self._model))
        series = in_live_series(self._waiting_context(key).carried_by(fragments), self._model, _SERIES_BYTES)
        yield from self._pass_on(series, key)
        yield from self.reject(rejects, key)

    def _set_timers(self, key: int, now: Moment, ctx: Any) -> None:
        """Ask for a tick at the next whole second at which there may be work, and for one at the end of the input."""
        if not (group := self._store.load(key)):
            return
        next_work = now.wall if self._gathering(key) else max(self._filter.next_tick(group, now), now.wall)
        next_minute = (now.wall // _LONGEST_SLEEP + 1) * _LONGEST_SLEEP
        tick = (int(min(next_work, next_minute)) + 1) * 1000
        if key not in self._next_tick:
            ctx.timer_service().register_event_time_timer(END_OF_TIME - 1)
        if self._next_tick.get(key) != tick:
            self._next_tick[key] = tick
            ctx.timer_service().register_processing_time_timer(tick)

    def process_element(self, value: Row, ctx: KeyedProcessFunction.Context) -> Iterator[Any]:
        key, payload = value
        if key == REPORT_KEY:  # It is for `ReadMessages`, which gets a copy.
            return
        micro_batch = MicroBatch.decode(payload)
        self._waiting_context(key).add(micro_batch.context)
        if len(micro_batch.flows):  # Context alone tells nothing about a sensor's time or its silence.
            self._file_watermarks[key] = micro_batch.low_watermark
            now, gathering = self._now(key, ctx, record_arrived=True), self._gathering(key)
            self._idleness_timer.note_batch(is_behind=micro_batch.is_behind)
            self._filter.note_arrival(micro_batch, now)
            yield from self._admit(key, gathering.add(micro_batch, now.listening, self._store.load(key)), now)
            self._set_timers(key, now, ctx)
        yield from self._make_room_for_context(key)

    def _admit(self, key: int, micro_batch: MicroBatch | None, now: Moment, arrived: float = math.inf) -> Iterator[Any]:
        if micro_batch is None:
            return
        outputs = self._filter.admit(self._store.load(key), micro_batch, now, arrived)
        yield from self._emit(outputs, key, self._open_windows(key), is_behind=micro_batch.is_behind)
        self._store.save(key)
        self._flows += len(micro_batch.flows)
        if now.wall - self._warned_at > _WARN_EVERY and (warning := late_warning(self._late, self._flows)):
            logging.warning(warning)
            self._warned_at, self._flows, self._late = now.wall, 0, 0

    def on_timer(self, timestamp: int, ctx: KeyedProcessFunction.OnTimerContext) -> Iterator[Any]:
        key, has_ended = ctx.get_current_key(), ctx.time_domain() == TimeDomain.EVENT_TIME
        now, gathering = self._now(key, ctx, record_arrived=False), self._gathering(key)
        due = gathering.take_due(math.inf if has_ended else now.listening)
        yield from self._admit(key, due, now, gathering.last_arrival)
        if not gathering:  # Or else the flows that wait would find their windows closed.
            group = self._store.load(key)
            # A tick that emits nothing has changed only what the next one would change again, and needs no save.
            if records := list(self._filter.finish(group) if has_ended else self._filter.tick(group, now)):
                yield from self._emit(records, key)
                self._store.save(key)
        if not has_ended:
            self._set_timers(key, now, ctx)
            self._add_gauges(self._store.load(key))
