"""Lasting surprisal: a group of flows that is too faint to show in one window adds up over several."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from state.description import BINS
from udfs.method.cyberscope import histogram
from udfs.method.cyberscope.histogram import BINS_PER_LOG
from udfs.method.cyberscope.score import LEAST_SPREAD, ONE_FLOW, PRIOR_SPREAD, TAIL, Assessment, Tail
from udfs.method.options import WARM_UP

NEWEST_WEIGHT = 0.4
"""The weight of the newest window in the mean, so that a faint group counts in full after about five windows."""
MOST_CARRIED_ODDS = 1000.0
"""The mean is cut to the value that is this rare, so that one loud window does not make the next one alert."""


@dataclass(frozen=True)
class Sustained:
    """The log of each window's surprisal, averaged over the last few windows."""

    counts: np.ndarray = field(default_factory=lambda: np.zeros(BINS))
    """A decayed histogram of it."""
    mean: float = 0.0
    """Its current value."""


@dataclass(slots=True)
class SustainedAssessment:
    log_bits: float
    """The mean, or the window's own value if that is less: the evidence ends when the group does."""
    mean: float
    odds: float


def _fit(sustained: Sustained) -> tuple[Tail, float] | None:
    """Fit a logistic distribution to the median and the 90th percentile. Faint attacks would stretch a fitted tail.

    Return its tail, whose spread has a prior and a floor, and the spread of its body.
    """
    windows = sustained.counts.sum()
    if windows < WARM_UP / 4:
        return None
    median, start = (histogram.upper_tail(sustained.counts, share)[0] / BINS_PER_LOG for share in (0.5, TAIL))
    spread = (start - median) / math.log((1 - TAIL) / TAIL)
    return Tail(start, max((spread * windows + PRIOR_SPREAD * WARM_UP) / (windows + WARM_UP), LEAST_SPREAD)), spread


def assess_sustained(sustained: Sustained, assessment: Assessment) -> SustainedAssessment:
    log_bits, fit = math.log(ONE_FLOW + float(assessment.excess_surprisal.sum())), _fit(sustained)
    if fit is None:
        return SustainedAssessment(log_bits, log_bits, 0.0)
    tail, body_spread = fit
    mean = (1 - NEWEST_WEIGHT) * sustained.mean + NEWEST_WEIGHT * log_bits
    log_bits = min(log_bits, mean)
    odds = math.exp(tail.log_odds(math.exp(log_bits), body_spread)) / 2
    return SustainedAssessment(log_bits, min(mean, math.log(tail.value_at(1 / MOST_CARRIED_ODDS))), odds)


def learn_sustained(sustained: Sustained, assessed: SustainedAssessment, weight: float, decay: float) -> Sustained:
    """Add the window to the histogram with this weight, which is 0 for one that is not ordinary."""
    if not weight:
        return replace(sustained, mean=assessed.mean)
    counts = sustained.counts * decay
    counts[min(int(assessed.log_bits * BINS_PER_LOG), len(counts) - 1)] += weight
    return Sustained(counts, assessed.mean)
