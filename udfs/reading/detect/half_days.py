"""Telling morning from afternoon, in a file whose 12-hour clock has no AM or PM."""

from collections import defaultdict
from itertools import count, pairwise

import numpy as np

from udfs.kernels.ordering import running_median
from udfs.reading.columns.times import OFFICE_MORNING

NEVER = 2**62
_SMOOTHING = 9
Runs = list[tuple[int, int]]
"""One day's hours mod 12 in the file's order, each with the line at which it starts."""


def _runs_by_day(hours: np.ndarray, lines: np.ndarray) -> dict[int, Runs]:
    """A running median drops stragglers: a flow is written when it ends, which may be hours after its time."""
    order = np.argsort(lines)[:: max(len(lines) // 200_000, 1)]
    smooth = running_median(hours[order], _SMOOTHING)
    days = defaultdict(list)
    for at in np.flatnonzero(np.diff(smooth, prepend=-1)):
        days[int(smooth[at]) // 12].append((int(smooth[at]) % 12, int(lines[order[at]])))
    return days


def _around_noon(runs: Runs) -> list[int] | None:
    """If the hours fall back just once, that is noon. Return the line from which each hour is in the afternoon."""
    falls = [at + 1 for at, (before, after) in enumerate(pairwise(runs)) if after[0] < before[0] - 1]
    # Around noon, flows of 11 and 12 o'clock may alternate.
    if not falls or any(hour not in (0, 11) for hour, _ in runs[falls[0] : falls[-1]]):
        return None
    noon = falls[-1]
    morning, starts = {hour for hour, _ in runs[: falls[0]]}, [NEVER] * 12
    for at in range(len(runs) - 1, noon - 1, -1):
        starts[runs[at][0]] = runs[min(at, falls[0]) - 1][1] if at == noon else runs[at - 1][1]
    first = min(morning)
    return [0 if hour < first else start for hour, start in enumerate(starts)]


def _across_eight(hours: set[int]) -> list[int] | None:
    """Office hours would put 7 and 8 o'clock 13 hours apart. If a day has both, keep the hours around them together.

    Return the line from which each hour is in the afternoon.
    """
    if not {OFFICE_MORNING - 1, OFFICE_MORNING} <= hours or len(hours) == 12:
        return None
    first = next(hour for hour in count(OFFICE_MORNING, -1) if (hour - 1) % 12 not in hours)
    last = next(hour for hour in count(OFFICE_MORNING) if (hour + 1) % 12 not in hours)
    is_evening = first < 0 or (last < 12 and OFFICE_MORNING - first > last + 1 - OFFICE_MORNING)
    starts = [0] * OFFICE_MORNING + [NEVER] * (12 - OFFICE_MORNING)
    for hour in range(max(first, 0), min(last + 1, 12)):
        starts[hour] = 0 if is_evening else NEVER
    return starts


def infer_afternoons(hours: np.ndarray, lines: np.ndarray, *, whole: bool) -> tuple[tuple[tuple[int, int], ...], bool]:
    """Return `Conventions.afternoons`, and whether the order of the rows decides it for every day.

    `hours` holds 12 · day + hour mod 12 for each of the `lines`. Their order counts only if they are the `whole` input.
    """
    days = _runs_by_day(hours, lines) if whole else {}
    inferred = {}
    for day, runs in days.items():
        rising = all(after[0] >= before[0] - 1 for before, after in pairwise(runs))
        if starts := _around_noon(runs):
            inferred[day] = starts
        elif rising and runs[-1][0] == 11 and day + 1 in days and days[day + 1][0][0] == 0:
            inferred[day] = [0] * 12
        elif rising and runs[0][0] == 0 and day - 1 in days and days[day - 1][-1][0] == 11:
            inferred[day] = [NEVER] * 12
    present = np.unique(hours)
    undecided = set((present // 12).tolist()) - inferred.keys()
    for day in undecided:
        if starts := _across_eight(set((present[present // 12 == day] % 12).tolist())):
            inferred[day] = starts
    pairs = tuple((12 * day + hour, line) for day in sorted(inferred) for hour, line in enumerate(inferred[day]))
    return pairs, not undecided


def crosses_noon(hours: np.ndarray, lines: np.ndarray) -> bool:
    """Tell whether 12 o'clock is followed by 1 o'clock of the same day, which no 24-hour clock does."""
    return any(
        (0, 1) in pairwise(hour for hour, _ in runs) and _around_noon([(11, 0), *runs])
        for runs in _runs_by_day(hours, lines).values()
    )
