"""Event-time tumbling windows over fragments. Each closes on its sensor's watermark, not on Flink's."""

from typing import Any

from pyflink.datastream.data_stream import WINDOW_STATE_NAME
from pyflink.datastream.state import ListStateDescriptor
from pyflink.datastream.window import TimeWindow, Trigger, TriggerResult, TumblingEventTimeWindows

from state.fragments import CLOSE, CLOSE_SPILLED, EARLY, PART, SPILL, Fragment
from udfs.operators.streams import FRAGMENT

END_OF_TIME = 2**63 - 1
Element = tuple[str, int, int, bytes]
"""A `Fragment`, as Flink hands it over."""
_NOT_PURGED = {PART: TriggerResult.CONTINUE, EARLY: TriggerResult.FIRE}
_DUMMY_START = -1
_CONTENTS = ListStateDescriptor(WINDOW_STATE_NAME, FRAGMENT.get_field_types()[1])


class _SensorWindow(TimeWindow):
    def max_timestamp(self) -> int:
        """Flink drops a window when its watermark passes this time. All keys share it, so that must never happen."""
        return END_OF_TIME


class _WhenComplete(Trigger):
    """Fires on a control record, and on a fragment that holds its whole window or spills it. Timers never fire it.

    Only an early firing leaves the window's contents in place.
    """

    def on_element(self, element: Element, timestamp: int, window: TimeWindow, ctx: Any) -> TriggerResult:
        if window.start == _DUMMY_START:
            # The contents are this element already. Setting them spares the worker asking the JVM for earlier ones.
            ctx.get_partitioned_state(_CONTENTS).update([element])
        return _NOT_PURGED.get(Fragment(*element).kind, TriggerResult.FIRE_AND_PURGE)

    def on_event_time(self, time: int, window: TimeWindow, ctx: Any) -> TriggerResult:
        return TriggerResult.CONTINUE

    on_processing_time = on_event_time

    def clear(self, window: TimeWindow, ctx: Any) -> None:
        """The trigger keeps no state and sets no timers, so there is nothing to clear or merge."""

    on_merge = clear


class SensorWindows(TumblingEventTimeWindows):
    """Assigns a fragment by its `start`. Flink's timestamp assigner would carry it through Python twice more.

    Flink keeps each window's contents under a namespace of its own. A fragment that holds whole windows fires at once,
    and so does a control record about a sensor. They all share one dummy namespace, which is known to be empty.
    """

    def assign_windows(self, element: Element, timestamp: int, context: Any) -> list[TimeWindow]:
        fragment = Fragment(*element)
        if fragment.kind not in (PART, SPILL, EARLY, CLOSE, CLOSE_SPILLED):
            return [_SensorWindow(_DUMMY_START, 0)]
        windows = super().assign_windows(element, fragment.start, context)
        return [_SensorWindow(window.start, window.end) for window in windows]

    def get_default_trigger(self, env: Any) -> Trigger:
        return _WhenComplete()
