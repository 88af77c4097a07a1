"""Telling morning from afternoon, in a file whose 12-hour clock has no AM or PM."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

NEVER = 2**62
_SMOOTHING = 9
Runs = list[tuple[int, int]]
"""One day's hours mod 12 in the file's order, each with the line at which it starts."""


def _runs_by_day(hours: np.ndarray, lines: np.ndarray) -> dict[int, Runs]:
    """A running median drops stragglers: a flow is written when it ends, which may be hours after its time."""
    order = np.argsort(lines)[:: max(len(lines) // 200_000, 1)]
    padded = np.pad(hours[order], _SMOOTHING // 2, "edge")
    smooth = np.sort(np.lib.stride_tricks.sliding_window_view(padded, _SMOOTHING), axis=1)[:, _SMOOTHING // 2]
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


def infer_afternoons(hours: np.ndarray, lines: np.ndarray) -> tuple[tuple[tuple[int, int], ...], bool]:
    """Return `Conventions.afternoons` for the days that the order of the rows decides, and whether that is all of them.

    `hours` holds 12 · day + hour mod 12 for each of the `lines`.
    """
    days = _runs_by_day(hours, lines)
    inferred = {}
    for day, runs in days.items():
        rising = all(after[0] >= before[0] - 1 for before, after in pairwise(runs))
        if starts := _around_noon(runs):
            inferred[day] = starts
        elif rising and runs[-1][0] == 11 and day + 1 in days and days[day + 1][0][0] == 0:
            inferred[day] = [0] * 12
        elif rising and runs[0][0] == 0 and day - 1 in days and days[day - 1][-1][0] == 11:
            inferred[day] = [NEVER] * 12
    pairs = tuple((12 * day + hour, line) for day in sorted(inferred) for hour, line in enumerate(inferred[day]))
    return pairs, set(np.unique(hours // 12).tolist()) <= inferred.keys()


def crosses_noon(hours: np.ndarray, lines: np.ndarray) -> bool:
    """Tell whether 12 o'clock is followed by 1 o'clock of the same day, which no 24-hour clock does."""
    return any(
        (0, 1) in pairwise(hour for hour, _ in runs) and _around_noon([(11, 0), *runs])
        for runs in _runs_by_day(hours, lines).values()
    )
