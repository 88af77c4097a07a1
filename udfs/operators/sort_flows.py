"""The operator that puts finite input in order."""

from collections.abc import Iterator
from typing import Any

from pyflink.datastream import KeyedProcessFunction, RuntimeContext

from state.description import Model
from state.errors import UserError
from udfs.event_time.sorting import SortedRun, Sorter
from udfs.operators.streams import keyed
from udfs.operators.windows import END_OF_TIME
from udfs.transport.fragments import in_series


class SortFlows(KeyedProcessFunction):
    """Keyed by sensor. Takes sorted runs. At the watermark that ends the input, it emits whole windows in order.

    A worker's output waits in a queue with no bound, so emitting everything at once could exhaust memory. Instead each
    step sets a timer for the next, and that timer fires only when Flink has taken the step's output.
    """

    def __init__(self, model: Model, lateness: int = 0) -> None:
        self._model, self._lateness = model, lateness

    def open(self, runtime_context: RuntimeContext) -> None:
        self._sorter = Sorter(self._model, self._lateness)

    def process_element(self, value: SortedRun, ctx: KeyedProcessFunction.Context) -> None:
        if value[0] not in self._sorter:
            ctx.timer_service().register_event_time_timer(END_OF_TIME - 1)
        self._sorter.add(*value)

    def on_timer(self, timestamp: int, ctx: KeyedProcessFunction.OnTimerContext) -> Iterator[Any]:
        if (sensor := ctx.get_current_key()) not in self._sorter:
            raise UserError("a run over finite files cannot go on from a savepoint: start it afresh")
        if (fragments := self._sorter.step(sensor)) is not None:
            ctx.timer_service().register_event_time_timer(timestamp)
            yield from keyed(in_series(fragments))

    def close(self) -> None:
        self._sorter.close()
