"""How far a sensor's hosts ordinarily stand out, and so what the odds against a ratio are."""

import math

import numpy as np

from udfs.kernels.compiling import inlined, kernel
from udfs.method.detectors.hosts.memory import PEERS, RATIO_BINS
from udfs.method.detectors.hosts.statistics import ALL_STATISTICS, FLOORS, TAIL_POWERS
from udfs.timestamps import DAY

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
    """Decay `Hosts.peer_levels` and `Hosts.ratios`. Also return the peers' level in each statistic."""
    records, histograms = records.copy(), histograms.copy()
    records_left, ratios_left = 0.5 ** (seconds / PEER_HALF_LIFE), 0.5 ** (seconds / RATIO_HALF_LIFE)
    levels = np.empty(ALL_STATISTICS)
    for statistic in range(ALL_STATISTICS):
        for peer in range(PEERS):
            records[statistic, peer] *= records_left
        for bin_ in range(RATIO_BINS):
            histograms[statistic, bin_] *= ratios_left
        levels[statistic] = max(records[statistic].min(), FLOORS[statistic])
    return records, histograms, levels


def record_odds(observed: float, window: float) -> float:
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
    histograms: np.ndarray, statistics: np.ndarray, ratios: np.ndarray, at_record: float, share: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return where each statistic's highest ratio is, or -1; that share of the odds against each ratio; and the total.

    Up to 1 the odds are those of the histogram, and are worked out only for the highest. Above 1 they follow a Pareto
    tail. The total is over the highest ratios alone.
    """
    highest, odds = np.full(ALL_STATISTICS, -1), np.zeros(len(ratios))
    for i, statistic in enumerate(statistics):
        if highest[statistic] < 0 or ratios[i] > ratios[highest[statistic]]:
            highest[statistic] = i
    for i, statistic in enumerate(statistics):
        if ratios[i] > 1 or i == highest[statistic]:
            odds[i] = _odds(histograms[statistic], float(ratios[i]), TAIL_POWERS[statistic], at_record) * share
    total = 0.0
    for at in highest:
        total += odds[at] if at >= 0 else 0.0
    return highest, odds, total


@kernel
def remember_ratios(histograms: np.ndarray, highest: np.ndarray, ratios: np.ndarray, held: np.ndarray) -> np.ndarray:
    """Return the histograms with each statistic's highest ratio, unless that is of a host that is held."""
    after = histograms.copy()
    for statistic, i in enumerate(highest):
        if i < 0 or not held[i]:
            after[statistic, int(_bin(ratios[i])) if i >= 0 else 0] += 1
    return after


@kernel
def remember_peers(
    keys: np.ndarray,
    records: np.ndarray,
    host_keys: np.ndarray,
    hosts: np.ndarray,
    statistics: np.ndarray,
    ratios: np.ndarray,
    scales: np.ndarray,
    most_odds: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the keys and the records with each ratio entered, times its statistic's scale.

    A ratio is first cut to where its odds are `most_odds` times those of a ratio of 1. A host has at most one record
    in each statistic.
    """
    keys, records, most = keys.copy(), records.copy(), np.empty(ALL_STATISTICS)
    for statistic in range(ALL_STATISTICS):
        most[statistic] = most_odds ** (1 / TAIL_POWERS[statistic])
    lowest = np.zeros(ALL_STATISTICS)
    for i, statistic in enumerate(statistics):
        value = min(ratios[i], most[statistic]) * scales[statistic]
        if value > lowest[statistic]:
            key, place = host_keys[hosts[i]], 0
            for peer in range(PEERS):
                if keys[statistic, peer] == key:
                    place = peer
                    break
                if records[statistic, peer] < records[statistic, place]:
                    place = peer
            if value > records[statistic, place]:
                keys[statistic, place], records[statistic, place] = key, value
            lowest[statistic] = records[statistic].min()
    return keys, records
