"""The gate, over Flink's keyed state and timers."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from pyflink.datastream import KeyedProcessFunction, RuntimeContext, TimeDomain

from state.description import Model
from state.keyed import RecordStore
from udfs.ipc import from_bytes
from udfs.live.gate import Gate, Limits, Moment
from udfs.live.lateness import late_warning
from udfs.live.pace import Pace
from udfs.live.parcels import horizon_of
from udfs.operators.streams import Counting
from udfs.operators.windows import END_OF_TIME
from udfs.pieces import Piece
from udfs.reading.batch import BAD_TIME, LATE, OVER_LIMIT, Reject

_WARN_EVERY = 600


class GateFlows(Counting, KeyedProcessFunction):
    """Keyed by the group of sensors. Takes parcels, and emits pieces and markers."""

    counters = tuple(f"rejects/{reason}" for reason in (LATE, BAD_TIME, OVER_LIMIT))

    def __init__(self, model: Model, limits: Limits, brokers: Sequence[str], progress: Path | None) -> None:
        self._model, self._limits, self._brokers, self.progress = model, limits, brokers, progress

    def open(self, runtime_context: RuntimeContext) -> None:
        super().open(runtime_context)
        self._store = RecordStore(runtime_context, "clocks", self._model)
        self._gate, self._pace = Gate(self._model, self._limits), Pace(self._brokers)
        self._next_tick: dict[int, int] = {}
        self._horizons: dict[int, int] = {}
        self._flows = self._late = 0
        self._warned = 0.0

    def _now(self, group: int, ctx: Any, *, hearing: bool) -> Moment:
        watermark = ctx.timer_service().current_watermark() if self._brokers else self._horizons.get(group, 0)
        return self._pace.now(watermark, hearing=hearing)

    def _emit(self, outputs: Iterable[Piece | Reject]) -> Iterator[Any]:
        for output in outputs:
            if isinstance(output, Reject):
                self._late += output.reason == LATE
                yield from self.reject([output])
            else:
                yield tuple(output)

    def _keep_ticking(self, group: int, wall: float, ctx: Any) -> None:
        tick = (int(wall) + 1) * 1000
        if self._store.load(group) and self._next_tick.get(group) != tick:
            if group not in self._next_tick:
                ctx.timer_service().register_event_time_timer(END_OF_TIME - 1)
            self._next_tick[group] = tick
            ctx.timer_service().register_processing_time_timer(tick)

    def process_element(self, value: tuple[int, bytes], ctx: KeyedProcessFunction.Context) -> Iterator[Any]:
        group, parcel = value[0], from_bytes(value[1])
        self._horizons[group] = horizon_of(parcel)
        now = self._now(group, ctx, hearing=True)
        yield from self._emit(self._gate.admit(self._store.load(group), parcel, now))
        self._store.save(group)
        self._keep_ticking(group, now.wall, ctx)
        self._flows += len(parcel)
        if now.wall - self._warned > _WARN_EVERY and (warning := late_warning(self._late, self._flows)):
            logging.warning(warning)
            self._warned, self._flows, self._late = now.wall, 0, 0

    def on_timer(self, timestamp: int, ctx: KeyedProcessFunction.OnTimerContext) -> Iterator[Any]:
        group = ctx.get_current_key()
        sensors = self._store.load(group)
        if ctx.time_domain() == TimeDomain.EVENT_TIME:
            markers = list(self._gate.finish(sensors))
        else:
            now = self._now(group, ctx, hearing=False)
            markers = list(self._gate.tick(sensors, now))
            self._keep_ticking(group, now.wall, ctx)
        if markers:
            self._store.save(group)
        yield from self._emit(markers)
