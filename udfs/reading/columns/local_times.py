"""The hour that the clocks repeat at the end of summer time. Only the order of the rows tells its two passes apart."""

from datetime import UTC, datetime, timedelta
from itertools import count
from zoneinfo import ZoneInfo

import numpy as np

from udfs.kernels.ordering import running_median

_MINUTE = 60_000_000
_HOUR, _DAY = 60 * _MINUTE, 1440 * _MINUTE
_LEAST_FALL, _MOST_FALLS = 15 * _MINUTE, 3
"""Rows that go back in time by less than that are ordinary disorder. Rows that do so more often are in no order."""
_SEAM = 10 * _MINUTE
"""Within this time of the change, rows of both passes may be mixed."""
_ENOUGH_TO_SMOOTH, _NEIGHBOURS = 50, 9


def _offset(time: int, zone: str) -> timedelta | None:
    return datetime.fromtimestamp(time / 1e6, UTC).astimezone(ZoneInfo(zone)).utcoffset()


def may_repeat(times: np.ndarray, zone: str) -> bool:
    """Tell quickly whether the zone's clocks may change near any of these times."""
    if not len(times):
        return False
    first, last = int(times.min()) - 2 * _HOUR, int(times.max()) + 2 * _HOUR
    return last - first > 20 * _DAY or _offset(first, zone) != _offset(last, zone)


def _next_change(time: int, zone: str) -> int:
    quarters = count(time - time % (15 * _MINUTE), 15 * _MINUTE)
    return next(quarter for quarter in quarters if _offset(quarter, zone) != _offset(time, zone))


def _in_second_pass(first: np.ndarray, shifts: np.ndarray, near: int | None, zone: str) -> np.ndarray:
    """Decide for the rows around one change of the clocks, which are in the order of their lines."""
    repeated, shift, rows = shifts > 0, int(shifts.max()), np.arange(len(first))
    change = _next_change(int(first[repeated][0]), zone)
    neighbours = running_median(first, _NEIGHBOURS) if len(first) >= _ENOUGH_TO_SMOOTH else first
    above = near if near is not None and abs(near - change) < 3 * _HOUR else None
    drops = -np.diff(neighbours, prepend=neighbours[0] if above is None else above)
    falls = np.flatnonzero(repeated & (drops > _LEAST_FALL) & (neighbours + drops < change))
    if above is not None and above >= change:
        falls = np.union1d([0], falls[drops[falls] > shift - 2 * _SEAM]) if above < change + _SEAM else np.array([-1])
    elif not len(falls) and above is None and repeated[0] and first[-1] >= change:
        falls = np.array([-1])  # The rows begin inside the hour, and run on into the next one.
    elif len(falls) > _MOST_FALLS and drops[falls].min() < shift - 2 * _SEAM:
        return np.zeros(len(first), bool)
    elif not len(falls):
        falls = np.array([len(first)])
    ends_hour, begins_hour = first > change - _SEAM, first < change - shift + _SEAM
    at_seam = (neighbours > change - _SEAM) & (rows <= falls[-1])
    at_seam |= (neighbours < change - shift + _SEAM) & (rows >= falls[0])
    return np.where(at_seam & (ends_hour | begins_hour), begins_hour, rows >= falls[0])


def by_order(first: np.ndarray, second: np.ndarray, lines: np.ndarray, near: int | None, zone: str) -> np.ndarray:
    """Return each row's time, given its reading in each pass. `near` is the time of the rows above these."""
    times, order = first.copy(), np.argsort(lines, kind="stable")
    undecided = second > first
    while undecided.any():
        rows = order[np.abs(first[order] - first[undecided.argmax()]) < 4 * _HOUR]
        later = rows[_in_second_pass(first[rows], second[rows] - first[rows], near, zone)]
        times[later], undecided[rows] = second[later], False
    return times
