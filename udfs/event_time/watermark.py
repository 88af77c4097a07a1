"""Advancing a sensor's watermark in one partition, and telling which flows are late.

Flows are taken one at a time in their order of arrival, so the result does not depend on how they were batched.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from state.watermarks import NEVER, PartitionWatermark, SensorWatermark
from udfs.kernels.compiling import inlined, kernel

CONFIRMING_RECORDS = 8
"""A watermark jumps by more than the lateness only to a time that this many flows have reached."""
LONG_RUN = 100
"""It jumps at once if this many flows are ahead of it and span the lateness. Fewer must wait for `confirm_jump`."""
_TIME, _LATE_FROM, _GAP_START, _GAP_END, _BEHIND, _PASSED_FROM, _PASSED_TO = range(7)


class Scale(NamedTuple):
    """The times that a watermark is measured against, in microseconds."""

    window: int
    lateness: int
    wall: int
    others_read_to: int
    """How far the other followed files have been read. Flows up to there are not late, whatever this file holds."""


class Advance(NamedTuple):
    late: np.ndarray
    """For each flow, whether the watermark had passed its window when it came."""
    has_moved: bool
    came_back_to: int
    """The earliest time to which the watermark went back, or NEVER."""


@inlined
def _window_start(time: int, scale: Scale) -> int:
    return time // scale.window * scale.window


@inlined
def _complete_before(watermark: int, scale: Scale) -> int:
    return _window_start(watermark - scale.lateness, scale)


@inlined
def _runs_ahead(time: int, scale: Scale) -> bool:
    return time > scale.wall + scale.lateness


@inlined
def _stepped(watermark: int, time: int, scale: Scale) -> int:
    """Only a sensor whose clock is known to run ahead moves its watermark past the wall clock."""
    return max(watermark, time if _runs_ahead(watermark, scale) else min(time, scale.wall))


@kernel
def _jump(state: np.ndarray, ahead: np.ndarray, count: int, scale: Scale, may_pass_wall: bool) -> int:
    """Jump to the latest time that enough of the flows ahead have reached. Return how many are still ahead."""
    target = NEVER
    for candidate in ahead[:count]:
        reached = 0
        for time in ahead[:count]:
            reached += time >= candidate and (may_pass_wall or not _runs_ahead(time, scale))
        if reached >= CONFIRMING_RECORDS:
            target = max(target, candidate)
    if target == NEVER:
        return count
    next_window = _window_start(state[_TIME], scale) + scale.window
    state[_GAP_END], state[_BEHIND], state[_TIME], left = target, 0, target, 0
    for time in ahead[:count]:
        if time - state[_TIME] <= scale.lateness:
            state[_TIME], state[_GAP_END] = _stepped(state[_TIME], time, scale), min(state[_GAP_END], time)
        else:
            ahead[left], left = time, left + 1
    state[_LATE_FROM] = max(state[_LATE_FROM], min(state[_TIME], scale.others_read_to))
    state[_GAP_START] = max(state[_GAP_START], min(next_window, _complete_before(state[_LATE_FROM], scale)))
    return left


@inlined
def _add_ahead(ahead: np.ndarray, count: int, time: int) -> int:
    """Return the new count. A full list keeps its first times, and its latest CONFIRMING_RECORDS."""
    if count == LONG_RUN:
        for slot in range(LONG_RUN - CONFIRMING_RECORDS, LONG_RUN - 1):
            ahead[slot] = ahead[slot + 1]
    ahead[min(count, LONG_RUN - 1)] = time
    return min(count + 1, LONG_RUN)


@inlined
def _comes_back(state: np.ndarray, time: int, scale: Scale) -> bool:
    """Count a flow that is behind the watermark, and tell whether such flows show that its last jump was wrong."""
    in_gap = time < _window_start(state[_GAP_END], scale)
    is_fresh = state[_TIME] - state[_GAP_END] <= scale.lateness
    if in_gap and is_fresh:
        return True
    # The time before a sensor's first flows is no gap: old flows must not drag a right clock back.
    if (in_gap and state[_GAP_START] > 0) or (_runs_ahead(state[_TIME], scale) and not _runs_ahead(time, scale)):
        state[_BEHIND] += 1
    return state[_BEHIND] >= CONFIRMING_RECORDS


@inlined
def _go_back(state: np.ndarray, time: int, scale: Scale) -> None:
    """The windows that became complete after the jump may have been closed, so their flows stay late."""
    first, end = _window_start(state[_GAP_END], scale), _complete_before(state[_LATE_FROM], scale)
    if time < first < end:
        state[_PASSED_FROM], state[_PASSED_TO] = first, end
    state[_TIME], state[_LATE_FROM], state[_GAP_END], state[_BEHIND] = time, time, 0, 0


@kernel
def _advance(state: np.ndarray, ahead: np.ndarray, count: int, times: np.ndarray, scale: Scale) -> tuple:
    """Change `state` and the first `count` times of `ahead` in place. Return the new count, and an Advance's fields."""
    late, has_moved, came_back_to = np.zeros(len(times), np.bool_), False, NEVER
    for at, time in enumerate(times):
        late[at] = state[_PASSED_FROM] <= time < state[_PASSED_TO]
        if time < max(_complete_before(state[_LATE_FROM], scale), state[_GAP_START]):
            late[at] = late[at] or time < state[_GAP_START] or not _comes_back(state, time, scale)
            if not late[at]:
                _go_back(state, time, scale)
                count, has_moved, came_back_to = 0, True, time if came_back_to == NEVER else min(came_back_to, time)
        elif time - state[_TIME] > scale.lateness:
            count, is_first = _add_ahead(ahead, count, time), state[_TIME] < 0
            may_pass_wall = is_first or _runs_ahead(state[_TIME], scale)
            is_enough = (
                count >= CONFIRMING_RECORDS if is_first else count == LONG_RUN and time - ahead[0] >= scale.lateness
            )
            if is_enough and (may_pass_wall or not _runs_ahead(time, scale)):
                count = _jump(state, ahead, count, scale, may_pass_wall)
                has_moved |= count < LONG_RUN
        elif time > state[_TIME]:
            state[_TIME], state[_BEHIND], count, has_moved = _stepped(state[_TIME], time, scale), 0, 0, True
        state[_LATE_FROM] = max(state[_LATE_FROM], min(time, state[_TIME], scale.others_read_to))
    return count, late, has_moved, came_back_to


def _arrays(partition: PartitionWatermark) -> tuple[np.ndarray, np.ndarray, int]:
    ahead = np.zeros(LONG_RUN, np.int64)
    ahead[: len(partition.ahead)] = partition.ahead
    fields = (
        partition.time,
        partition.late_from,
        partition.gap_start,
        partition.gap_end,
        partition.behind,
        *partition.passed,
    )
    return np.array(fields, np.int64), ahead, len(partition.ahead)


def _from_arrays(state: np.ndarray, ahead: np.ndarray, count: int) -> PartitionWatermark:
    time, late_from, gap_start, gap_end, behind, first, end = state.tolist()
    return PartitionWatermark(time, ahead[:count].tolist(), late_from, gap_start, gap_end, behind, (first, end))


def advance(sensor: SensorWatermark, partition: int, times: np.ndarray, scale: Scale) -> Advance:
    """Move a partition's watermark on. `times` are the event times of its new flows, in their order of arrival."""
    state, ahead, count = _arrays(sensor.partitions.get(partition, PartitionWatermark(NEVER - scale.lateness - 1, [])))
    count, *outcome = _advance(state, ahead, count, np.array(times, np.int64), scale)
    sensor.partitions[partition] = _from_arrays(state, ahead, count)
    return Advance(*outcome)


def confirm_jump(sensor: SensorWatermark, partition: int, scale: Scale, *, may_pass_wall: bool) -> None:
    """Follow the flows that are ahead of the watermark, because no flow on its own time has come for a while."""
    state, ahead, count = _arrays(sensor.partitions[partition])
    count = _jump(state, ahead, count, scale, may_pass_wall or bool(state[_TIME] > scale.wall + scale.lateness))
    sensor.partitions[partition] = _from_arrays(state, ahead, count)


def current_time(sensor: SensorWatermark, active: Collection[int], scale: Scale | None = None) -> int:
    """Return the lowest watermark of the active partitions or, if all are idle, the highest watermark.

    With a scale, a partition that runs ahead of the wall clock cannot close the windows of one that does not.
    """
    times = [partition.time for partition in sensor.partitions.values()]
    time = min(sensor.partitions[number].time for number in active) if active else max(times, default=NEVER)
    if scale and time > scale.wall + scale.lateness >= (slowest := min(times)) and slowest >= 0:
        return scale.wall
    return time
