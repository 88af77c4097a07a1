"""How far a sensor's hosts ordinarily stand out, and so what the odds against a ratio are."""

import math

import numpy as np

from state.hosts import PEERS, RATIO_BINS, STATISTICS
from udfs.kernels.compiling import inlined, kernel
from udfs.method.constants import PEER_HALF_LIFE, RATIO_HALF_LIFE, SHORTEST_PEAK, STATIONARY, STEEPEST_POWER
from udfs.method.hosts.statistics import FLOORS, TAIL_POWERS

_BINS_PER_LOG = 32.0


@kernel
def age_peers(records: np.ndarray, histograms: np.ndarray, seconds: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Decay `Hosts.peer_levels` and `Hosts.ratios`. Also return the peers' level in each statistic."""
    records, histograms = records.copy(), histograms.copy()
    records_left, ratios_left = 0.5 ** (seconds / PEER_HALF_LIFE), 0.5 ** (seconds / RATIO_HALF_LIFE)
    levels = np.empty(STATISTICS)
    for statistic in range(STATISTICS):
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
    highest, odds = np.full(STATISTICS, -1), np.zeros(len(ratios))
    for i, statistic in enumerate(statistics):
        if highest[statistic] < 0 or ratios[i] > ratios[highest[statistic]]:
            highest[statistic] = i
    for i, statistic in enumerate(statistics):
        if ratios[i] > 1 or i == highest[statistic]:
            odds[i] = _odds(histograms[statistic], float(ratios[i]), TAIL_POWERS[statistic], at_record) * share
    return highest, odds, sum_of_highest(odds, highest)


@kernel
def sum_of_highest(odds: np.ndarray, highest: np.ndarray) -> float:
    """Add up the odds at the positions that `odds_against` returns."""
    total = 0.0
    for at in highest:
        total += odds[at] if at >= 0 else 0.0
    return total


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
    keys, records, most = keys.copy(), records.copy(), np.empty(STATISTICS)
    for statistic in range(STATISTICS):
        most[statistic] = most_odds ** (1 / TAIL_POWERS[statistic])
    lowest = np.zeros(STATISTICS)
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
