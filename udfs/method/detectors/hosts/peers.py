"""How far a sensor's hosts ordinarily stand out, and so what the odds against a ratio are."""

import math

import numpy as np

from udfs.kernels.compiling import inlined, kernel
from udfs.method.detectors.hosts.memory import RATIO_BINS, RECORDS, SIDES
from udfs.method.detectors.hosts.statistics import ALL_STATISTICS, FLOORS, INBOUND, PAGES, TAIL_POWERS
from udfs.timestamps import DAY

PEERS = 4
"""The peers' level is that of the host that has stood out fourth most without an alert."""
DAILY_RISE = 2.0
"""From a statistic's second day on, its peers' level rises by at most this factor a day."""
LOUDEST_STRANGERS = 10.0
"""Outside sources raise their peers' level to at most this many floors, since anyone can be any number of them."""
PEER_HALF_LIFE = 28 * DAY
"""Of the peers' levels. They are records, which are seldom renewed, so they decay more slowly."""
RATIO_HALF_LIFE = 14 * DAY
"""Of the histograms of ratios, so that they span several weekends."""
STATIONARY = 1.5 * DAY
"""Watching for longer than this makes a record no rarer, because networks change and old records say little."""
SHORTEST_PEAK = 120.0
"""Seconds for which a peak is taken to last. Shorter windows see the same peak several times."""
STEEPEST_POWER = 9.0
"""Above a ratio of 1, the odds leave the observed ones with at most this power of the ratio, so they do not jump."""
_BINS_PER_LOG = 32.0


@kernel
def age_peers(records: np.ndarray, histograms: np.ndarray, seconds: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return `Hosts.peer_levels` and `Hosts.ratios` decayed, and the peers' level for each statistic and side."""
    records = records.copy().reshape(ALL_STATISTICS, SIDES, RECORDS)
    histograms = histograms.copy().reshape(ALL_STATISTICS, RATIO_BINS)
    records_left, ratios_left = 0.5 ** (seconds / PEER_HALF_LIFE), 0.5 ** (seconds / RATIO_HALF_LIFE)
    levels = np.empty((ALL_STATISTICS, SIDES))
    for statistic in range(ALL_STATISTICS):
        for side in range(SIDES):
            for peer in range(RECORDS):
                records[statistic, side, peer] *= records_left
            levels[statistic, side] = max(records[statistic, side, PEERS - 1], FLOORS[statistic])
        for bin_ in range(RATIO_BINS):
            histograms[statistic, bin_] *= ratios_left
    return records, histograms, levels


@inlined
def _record_odds(observed: float, window: float) -> float:
    """Return the odds against a window in which some host reaches the peers' level: PEERS of them have."""
    return min(observed / max(window, SHORTEST_PEAK), STATIONARY / SHORTEST_PEAK) / PEERS


@inlined
def _bin(ratio: float) -> float:
    """Ratios of 1 and more share the last bin."""
    return min(max(RATIO_BINS - 1 + math.log(max(ratio, 1e-9)) * _BINS_PER_LOG, 0.0), RATIO_BINS - 1.0)


@inlined
def _odds(histogram: np.ndarray, ratio: float, power: float, at_record: float) -> float:
    position, below, above = _bin(ratio), 0.0, 0.5
    for bin_, count in enumerate(histogram):
        share_below = min(max(position - bin_, 0.0), 1.0)
        below, above = below + count * share_below, above + count * (1 - share_below)
    observed = min(below / above, at_record)
    return observed if ratio <= 1 else min(max(observed, 1.0) * ratio**STEEPEST_POWER, at_record * ratio**power)


@kernel
def odds_against(
    histograms: np.ndarray,
    statistics: np.ndarray,
    ratios: np.ndarray,
    watched: np.ndarray,
    window: float,
    is_judged: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return where each statistic's highest ratio is, or -1; the odds against each ratio; and the total.

    Up to 1 the odds are those of the histogram, and are worked out only for the highest. Above 1 they follow a Pareto
    tail. The statistics that are judged share the odds, and the total is over the highest ratios alone.
    """
    highest, odds = np.full(ALL_STATISTICS, -1), np.zeros(len(ratios))
    for i, statistic in enumerate(statistics):
        if highest[statistic] < 0 or ratios[i] > ratios[highest[statistic]]:
            highest[statistic] = i
    for i, statistic in enumerate(statistics):
        if is_judged[statistic] and (ratios[i] > 1 or i == highest[statistic]):
            at_record = _record_odds(watched[statistic], window)
            odds[i] = _odds(histograms[statistic], float(ratios[i]), TAIL_POWERS[statistic], at_record) / ALL_STATISTICS
    total = 0.0
    for at in highest:
        total += odds[at] if at >= 0 else 0.0
    return highest, odds, total


@kernel
def remember_ratios(
    histograms: np.ndarray, highest: np.ndarray, ratios: np.ndarray, held: np.ndarray, is_judged: np.ndarray
) -> None:
    """Add each statistic's highest ratio to the histograms, unless that is of a host that is held."""
    for statistic, i in enumerate(highest):
        if is_judged[statistic] and (i < 0 or not held[i]):
            histograms[statistic, int(_bin(ratios[i])) if i >= 0 else 0] += 1


@kernel
def remember_peers(
    keys: np.ndarray,
    records: np.ndarray,
    ceilings: np.ndarray,
    host_keys: np.ndarray,
    levels: np.ndarray,
    values: np.ndarray,
    is_held: np.ndarray,
) -> None:
    """Enter a value for each level in the keys and the records, which have the highest first.

    A host has at most one record in each statistic. If it is on hold, it loses those in the statistics that page.
    """
    for i in range(len(levels)):
        statistic = levels[i].statistic
        side, key, is_struck = levels[i].side, host_keys[levels[i].host], is_held[i] and PAGES[statistic]
        value = 0.0 if is_struck else values[i]
        if PAGES[statistic]:
            value = min(value, ceilings[statistic, side]) if ceilings[statistic, side] else value
            value = min(value, LOUDEST_STRANGERS * FLOORS[statistic]) if side and statistic < INBOUND else value
        elif is_held[i]:
            value = min(value, DAILY_RISE * levels[i].peers)
        if value <= records[statistic, side, -1] and not is_struck:
            continue
        holders, highest, place = keys[statistic, side], records[statistic, side], 0
        while place < RECORDS - 1 and holders[place] != key:
            place += 1
        if holders[place] == key if is_struck else value > highest[place]:
            while place > 0 and highest[place - 1] < value:
                holders[place], highest[place], place = holders[place - 1], highest[place - 1], place - 1
            while place < RECORDS - 1 and highest[place + 1] > value:
                holders[place], highest[place], place = holders[place + 1], highest[place + 1], place + 1
            holders[place], highest[place] = key, value
