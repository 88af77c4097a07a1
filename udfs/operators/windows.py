"""Event-time tumbling windows over pieces, each closed on its own sensor's time."""

from typing import Any

from pyflink.datastream.window import TimeWindow, Trigger, TriggerResult, TumblingEventTimeWindows

from udfs.pieces import PART, WHOLE

END_OF_TIME = 2**63 - 1
Element = tuple[str, int, int, bytes]
"""A `Piece`, as Flink hands it over."""


class _SensorWindow(TimeWindow):
    def max_timestamp(self) -> int:
        """Flink's watermark is shared by all keys. It must neither drop this window's pieces nor clear them."""
        return END_OF_TIME


class _WhenComplete(Trigger):
    def on_element(self, element: Element, timestamp: int, window: TimeWindow, ctx: Any) -> TriggerResult:
        return TriggerResult.CONTINUE if element[2] == PART else TriggerResult.FIRE_AND_PURGE

    def on_event_time(self, time: int, window: TimeWindow, ctx: Any) -> TriggerResult:
        return TriggerResult.CONTINUE

    on_processing_time = on_event_time

    def clear(self, window: TimeWindow, ctx: Any) -> None:
        """It keeps no state and sets no timers, so there is nothing to clear or merge."""

    on_merge = clear


class SensorWindows(TumblingEventTimeWindows):
    """They read the time from the piece: Flink's timestamp assigner would carry it through Python twice more.

    Each window's state costs two round trips to the JVM, more than scoring a small window does. A window that arrives
    whole fires at once, so all such windows share one name for their state, which then stays in the worker's cache.
    """

    def assign_windows(self, element: Element, timestamp: int, context: Any) -> list[TimeWindow]:
        if element[2] == WHOLE:
            return [_SensorWindow(-1, 0)]
        return [_SensorWindow(own.start, own.end) for own in super().assign_windows(element, element[1], context)]

    def get_default_trigger(self, env: Any) -> Trigger:
        return _WhenComplete()
