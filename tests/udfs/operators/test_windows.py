from unittest.mock import Mock

import pytest
from pyflink.datastream.window import TriggerResult

from state.fragments import CLOSE, FORGET, PART, WHOLE
from udfs.operators.windows import END_OF_TIME, SensorWindows

ASSIGNER = SensorWindows(30_000, 0)
TRIGGER = ASSIGNER.get_default_trigger(None)


def window_of(start, kind):
    (window,) = ASSIGNER.assign_windows(("a", start, kind, b""), 123_456_789, None)
    return window


def test_a_fragment_goes_to_the_window_that_it_names_whatever_its_flink_timestamp():
    assert [(window_of(60_000, kind).start, window_of(60_000, kind).end) for kind in (PART, CLOSE)] == [
        (60_000, 90_000)
    ] * 2


def test_whole_windows_share_a_namespace_that_no_real_window_has():
    assert window_of(0, WHOLE) == window_of(60_000, WHOLE)
    assert window_of(0, WHOLE).end <= window_of(0, PART).start


@pytest.mark.parametrize("kind", [PART, WHOLE, CLOSE, FORGET])
def test_only_an_element_fires_a_window_and_flinks_watermark_never_expires_one(kind):
    window = window_of(60_000, kind)
    expected = TriggerResult.CONTINUE if kind == PART else TriggerResult.FIRE_AND_PURGE
    assert TRIGGER.on_element(("a", 60_000, kind, b""), 0, window, Mock()) == expected
    assert TRIGGER.on_event_time(END_OF_TIME, window, None) == TriggerResult.CONTINUE
    assert TRIGGER.on_processing_time(END_OF_TIME, window, None) == TriggerResult.CONTINUE
    assert window.max_timestamp() == END_OF_TIME
