"""Advancing one sensor's watermark, and closing its windows.

A sensor has a watermark in each partition that carries it. The lowest of those that are not idle counts.
"""

from collections.abc import Collection

import numpy as np

from state.watermarks import NEVER, PartitionWatermark, SensorWatermark
from udfs.kernels.compiling import kernel

CONFIRMING_RECORDS = 8
"""A watermark jumps by more than the lateness only if this many flows in a row are that far ahead."""
_MAX_CLOSED_AHEAD = 64


@kernel
def _advance(watermark: int, was_ahead: np.ndarray, times: np.ndarray, trusted_step: int) -> tuple[int, np.ndarray]:
    """Return the fields of a PartitionWatermark after flows with these times."""
    count, ahead = len(was_ahead), np.empty(CONFIRMING_RECORDS, np.int64)
    for at in range(count):
        ahead[at] = was_ahead[at]
    for time in times:
        if time - watermark <= trusted_step:
            watermark, count = max(watermark, time), 0
            continue
        ahead[count] = time
        count += 1
        if count == CONFIRMING_RECORDS:
            watermark, count = ahead.min(), 0
            for confirming in ahead:
                if confirming - watermark <= trusted_step:
                    watermark = max(watermark, confirming)
                else:
                    ahead[count] = confirming
                    count += 1
    return watermark, ahead[:count]


def advance(sensor: SensorWatermark, partition: int, times: np.ndarray, trusted_step: int) -> None:
    """Move a partition's watermark on. `times` are the event times of its new flows, in their order of arrival."""
    before = sensor.partitions.get(partition, PartitionWatermark(NEVER - trusted_step - 1, []))
    time, ahead = _advance(before.time, np.array(before.ahead, np.int64), np.array(times, np.int64), trusted_step)
    sensor.partitions[partition] = PartitionWatermark(time, ahead.tolist())


def current_time(sensor: SensorWatermark, active: Collection[int]) -> int:
    """Return the lowest watermark of the active partitions or, if all are idle, the highest watermark."""
    if active:
        return min(sensor.partitions[number].time for number in active)
    return max((partition.time for partition in sensor.partitions.values()), default=NEVER)


def is_late(sensor: SensorWatermark, numbers: np.ndarray) -> np.ndarray:
    """Tell for each of these window numbers whether that window has closed."""
    late = numbers < sensor.closed_before
    return late | np.isin(numbers, sensor.closed_ahead) if sensor.closed_ahead else late


def close_complete(sensor: SensorWatermark, complete_before: int, low_watermark: float) -> list[int]:
    """Close the windows before that number, and return their numbers.

    A window waits until the low watermark reaches the arrival time at which it became complete. Until then, a partition
    with a backlog may still bring flows for it.
    """
    for number, window in sensor.open.items():
        if window.complete_at == NEVER and number < complete_before:
            window.complete_at = sensor.last_arrival
    closing = []
    for number in sorted(sensor.open):
        complete_at = sensor.open[number].complete_at
        if complete_at == NEVER or complete_at > low_watermark:
            break
        closing.append(number)
        del sensor.open[number]
        sensor.closed_before = number + 1
    sensor.closed_windows += len(closing)
    return closing


def close_all(sensor: SensorWatermark, window_length: int) -> list[int]:
    """Close every open window, and return their numbers.

    A window that a stray time opened is noted in `closed_ahead`, so that it does not make the flows before it late.
    """
    closing, current = sorted(sensor.open), current_time(sensor, ()) // window_length
    closed_before = max([sensor.closed_before, *(number + 1 for number in closing if number <= current)])
    ahead = sorted(number for number in sensor.closed_ahead + closing if number >= closed_before)
    sensor.closed_before = max([closed_before, *(number + 1 for number in ahead[:-_MAX_CLOSED_AHEAD])])
    sensor.closed_ahead = ahead[-_MAX_CLOSED_AHEAD:]
    sensor.open, sensor.closed_windows = {}, sensor.closed_windows + len(closing)
    return closing
