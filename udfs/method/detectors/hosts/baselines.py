"""A host's own past: its baseline in each statistic, and the episodes in which it rises above that."""

from typing import Any

import numpy as np

from udfs.kernels.compiling import inlined, kernel
from udfs.method.detectors.hosts.statistics import FLOORS, INSIDE_CONTACTS, PAGES, RECEIVED, SENT, SURPRISAL
from udfs.method.finding import OUTLIER_ODDS
from udfs.method.options import HOLD_LAPSE
from udfs.method.tables import decayed
from udfs.timestamps import DAY

QUIETLY_LEARNT, FASTEST_DOUBLING = 2.0, 7 * DAY
"""Without an alert, a baseline rises to at most twice the peers' level, and beyond that doubles at most once a week.
So a rate that keeps doubling is not learnt step by step."""
BASELINE_HALF_LIFE = 14 * DAY
"""Of a host's baseline. It is long enough that Monday's level still covers the Monday after."""


@inlined
def _is_among(key: np.uint64, sorted_keys: np.ndarray) -> bool:
    low, high = 0, len(sorted_keys)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if sorted_keys[middle] < key else (low, middle)
    return low < len(sorted_keys) and sorted_keys[low] == key


@inlined
def _is_on_hold(row: Any, now: int, hold: float) -> bool:
    return row.hold_last > 0 and 0 <= now - float(row.hold_first) < hold


@inlined
def _end_episode(
    row: Any, is_recurring: bool, level: float, peers: float, now: int, longest: tuple[float, float]
) -> bool:
    """Take a finished episode into the baseline, unless it is held. Tell whether one that had alerted was learnt."""
    learnt = False
    has_fallen = max(row.level, level) < row.peak / 2 or row.level < row.peak / 4
    has_lasted = not row.held and now - float(row.since) >= longest[1 if row.alerted else 0]
    if row.peak and (has_fallen or has_lasted):
        if row.held:
            row.repeated_peak = max(row.repeated_peak, min(row.held_peak, row.peak))
            row.held_peak = max(row.held_peak, row.peak)
        else:
            growth = 2 ** min((now - float(row.raised_at)) / FASTEST_DOUBLING, 1)
            most = row.peak if row.alerted else max(row.baseline * growth, QUIETLY_LEARNT * peers)
            learnt, row.baseline, row.raised_at = row.alerted > 0, max(row.baseline, min(row.peak, most)), now
        row.peak = row.alerted = 0
    if is_recurring and row.repeated_peak:
        learnt = learnt or row.repeated_peak > 2 * row.baseline
        row.baseline, row.held_peak, row.repeated_peak = max(row.baseline, row.repeated_peak), 0, 0
    return learnt


@kernel
def follow_episodes(
    rows: np.ndarray,
    levels: np.ndarray,
    host_keys: np.ndarray,
    recurring: np.ndarray,
    half_lives: np.ndarray,
    now: int,
    window: float,
    longest_episodes: tuple[float, float],
) -> tuple[np.ndarray, np.ndarray]:
    """Set each level against a copy of its baseline's row. Return the `ratios` and `learnt` of `Compared`.

    An episode begins when a level passes the baseline. It ends when the level has halved, or after `longest_episodes`
    seconds: the first if it has not alerted, the second if it has. Only then does its peak become the baseline, so a
    slow attack does not raise its own threshold. The peaks of a host on hold are set aside. If the host is later among
    the sorted keys `recurring`, the level that it reached twice is learnt.
    """
    ratios, learnt = np.zeros(len(rows), np.float32), np.zeros(len(rows), np.bool_)
    for i in range(len(rows)):
        row, statistic, level, amount = rows[i], levels[i].statistic, levels[i].level, levels[i].amount
        gap = now - float(row.last) if row.activity else 1e9
        left, baseline_left = decayed(max(gap, window), half_lives[statistic]), decayed(gap, BASELINE_HALF_LIFE)
        row.level, row.baseline = row.level * left, row.baseline * baseline_left
        row.held_peak, row.repeated_peak = row.held_peak * baseline_left, row.repeated_peak * baseline_left
        is_recurring = _is_among(host_keys[levels[i].host], recurring) and not _is_on_hold(
            row, now, longest_episodes[1]
        )
        peers = levels[i].peers if PAGES[statistic] else np.inf
        learnt[i] = _end_episode(row, is_recurring, level, peers, now, longest_episodes)
        partner = host_keys[levels[i].partner]
        same_partner = row.partner == partner
        if not same_partner and level < row.level:
            continue  # Another of the source's pairs is higher.
        in_bytes, is_weighted = statistic in (SENT, RECEIVED), statistic in (SURPRISAL, INSIDE_CONTACTS)
        if not row.peak or not same_partner:
            # What the level held before this window stands for the flows that led up to it, at the same rate.
            row.total = 0 if is_weighted else max(level - amount, 0)
            row.since = now - min(window * row.total / max(amount, 1), half_lives[statistic], now)
        row.total += amount if in_bytes else levels[i].flows
        row.level, row.partner = level, partner
        if level > row.baseline:
            row.peak = max(row.peak, level)
        # A level outlasts its cause. Only as much counts as the current rate would keep up, so alerts end with it.
        sustained = amount / max(1 - left, 1e-6)
        ratios[i] = min(level, sustained) / (row.baseline + levels[i].peers)
    return ratios, learnt


@kernel
def mark_outliers(
    rows: np.ndarray,
    levels: np.ndarray,
    host_keys: np.ndarray,
    held: np.ndarray,
    odds: np.ndarray,
    now: int,
    hold: float,
) -> np.ndarray:
    """Note in the rows which are outliers, and which are on hold or of one of the sorted keys `held`. Return those."""
    is_held = np.zeros(len(rows), np.bool_)
    for i in range(len(rows)):
        row = rows[i]
        if odds[i] > OUTLIER_ODDS:
            has_lapsed = not row.hold_last or abs(now - float(row.hold_last)) > max(HOLD_LAPSE / 1e6, hold)
            row.alerted, row.hold_first, row.hold_last = 1, now if has_lapsed else row.hold_first, now
        row.held = is_held[i] = _is_on_hold(row, now, hold) or _is_among(host_keys[levels[i].host], held)
    return is_held


@kernel
def note_faint(rows: np.ndarray, levels: np.ndarray, statistics: tuple[int, ...], floors: float) -> np.ndarray:
    """Return where an insider's level in these statistics is that many floors, and twice what was last noted."""
    positions, count = np.empty(len(rows), np.intp), 0
    for i in range(len(levels)):
        statistic = levels[i].statistic
        least = max(floors * FLOORS[statistic], 2 * rows[i].noted)
        if statistic in statistics and not levels[i].side and levels[i].level >= least:
            rows[i].noted, positions[count], count = levels[i].level, i, count + 1
    return positions[:count]
