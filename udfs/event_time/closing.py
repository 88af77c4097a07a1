"""Closing a sensor's windows, and remembering which are closed. A window goes by its number."""

import numpy as np

from state.watermarks import NEVER, OpenWindow, SensorWatermark

_MAX_CLOSED_AHEAD = 64
Closed = dict[int, OpenWindow]
"""The windows that have just been closed, in order."""


def is_closed(sensor: SensorWatermark, numbers: np.ndarray) -> np.ndarray:
    closed = numbers < sensor.closed_before
    for first, end in sensor.closed_ahead:
        closed |= (first <= numbers) & (numbers < end)
    return closed


def _close_up_to(sensor: SensorWatermark, number: int, least_gap: int) -> None:
    if number - sensor.closed_before > least_gap:
        sensor.skipped = sensor.closed_before, number
    sensor.closed_before = max(sensor.closed_before, number + 1)


def _tidy_closed_ahead(sensor: SensorWatermark) -> None:
    """Drop the ranges that can no longer matter. If too many are left, close all windows up to the earliest of them."""
    reachable_from = sensor.skipped[0] if sensor.skipped else sensor.closed_before
    ranges = sorted(numbers for numbers in sensor.closed_ahead if numbers[1] > reachable_from)
    for _, end in ranges[:-_MAX_CLOSED_AHEAD]:
        sensor.closed_before, sensor.skipped = max(sensor.closed_before, end), None
    sensor.closed_ahead = ranges[-_MAX_CLOSED_AHEAD:]


def reopen_gap(sensor: SensorWatermark, number: int) -> None:
    """The watermark has come back to this window. If it had jumped over it, the skipped windows are open again."""
    if sensor.skipped and sensor.skipped[0] <= number < sensor.skipped[1]:
        sensor.closed_ahead.append((sensor.skipped[1], sensor.closed_before))
        sensor.closed_before, sensor.skipped = sensor.skipped[0], None


def note_complete(sensor: SensorWatermark, complete_before: int, arrival: int) -> None:
    """Note that the windows before that number were complete by that arrival time, and that the others are not."""
    for number, window in sensor.open.items():
        if number >= complete_before:
            window.complete_at = NEVER
        elif window.complete_at == NEVER:
            window.complete_at = arrival


def close_complete(sensor: SensorWatermark, complete_before: int, low_watermark: float, least_gap: int) -> Closed:
    """Close the windows before that number. More than `least_gap` windows without a flow count as skipped.

    A window waits until the low watermark reaches the arrival time at which it became complete. Until then, a partition
    with a backlog may still bring flows for it.
    """
    note_complete(sensor, complete_before, sensor.last_arrival)
    closed = {}
    for number in sorted(sensor.open):
        complete_at = sensor.open[number].complete_at
        if complete_at == NEVER or complete_at > low_watermark:
            break
        closed[number] = sensor.open.pop(number)
        _close_up_to(sensor, number, least_gap)
    sensor.closed_windows += len(closed)
    if closed and sensor.closed_ahead:
        _tidy_closed_ahead(sensor)
    return closed


def close_all(sensor: SensorWatermark, current: int, least_gap: int) -> Closed:
    """Close every open window. `current` is the window of the watermark.

    A later one, which a stray time opened, is noted in `closed_ahead`, so that it makes no flow before it late.
    """
    closed, sensor.open = dict(sorted(sensor.open.items())), {}
    for number in closed:
        if number <= current:
            _close_up_to(sensor, number, least_gap)
        else:
            sensor.closed_ahead.append((number, number + 1))
    sensor.closed_windows += len(closed)
    _tidy_closed_ahead(sensor)
    return closed
