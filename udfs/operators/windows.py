"""Event-time tumbling windows over pieces."""

from typing import Any

from pyflink.datastream.window import TimeWindow, Trigger, TriggerResult, TumblingEventTimeWindows

from udfs.pieces import CLOSE, FORGET

END_OF_TIME = 2**63 - 1
Element = tuple[str, int, bytes]


class PieceWindows(TumblingEventTimeWindows):
    """Windows that Flink's watermark closes. They read the time from the piece.

    Flink's own timestamp assigner would carry every piece through Python twice more.
    """

    def assign_windows(self, element: Element, timestamp: int, context: Any) -> list[TimeWindow]:
        return super().assign_windows(element, element[1], context)


class _SensorWindow(TimeWindow):
    def max_timestamp(self) -> int:
        """Flink's watermark is shared by all keys. It must neither drop this window's pieces nor clear them."""
        return END_OF_TIME


class _OnMarker(Trigger):
    def on_element(self, element: Element, timestamp: int, window: TimeWindow, ctx: Any) -> TriggerResult:
        return TriggerResult.FIRE_AND_PURGE if element[2] in (CLOSE, FORGET) else TriggerResult.CONTINUE

    def on_event_time(self, time: int, window: TimeWindow, ctx: Any) -> TriggerResult:
        return TriggerResult.CONTINUE

    on_processing_time = on_event_time

    def clear(self, window: TimeWindow, ctx: Any) -> None:
        """It keeps no state and sets no timers, so there is nothing to clear or merge."""

    on_merge = clear


class SensorWindows(PieceWindows):
    """Windows that each sensor's own clock closes, by a marker from the gate."""

    def assign_windows(self, element: Element, timestamp: int, context: Any) -> list[TimeWindow]:
        return [_SensorWindow(own.start, own.end) for own in super().assign_windows(element, timestamp, context)]

    def get_default_trigger(self, env: Any) -> Trigger:
        return _OnMarker()
