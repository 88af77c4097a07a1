"""The score of a window's flows as a whole: two statistics, each compared with the tail of its history."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from state.description import EXCESS, FLOW_SURPRISAL, GROUP, RATE, History
from udfs.kernels.compiling import kernel
from udfs.method.constants import (
    ABSORBED_SHARE,
    EXCESS_BODY,
    GROUP_BODY,
    LEAST_SPREAD,
    ONE_FLOW,
    PRIOR_SPREAD,
    PRIOR_WINDOWS,
    RECENT_DECAY,
    TAIL,
    WARM_UP,
)
from udfs.method.opsifi.window_fit import WindowFit
from udfs.method.scoring import histogram
from udfs.method.scoring.histogram import BINS_PER_BIT, BINS_PER_LOG, BINS_PER_RATE

_LOG_10 = math.log(10)


@dataclass(slots=True)
class Tail:
    """A Pareto tail over the 90th percentile, fitted with Hill's estimator."""

    log_start: float
    """The natural log of that percentile."""
    spread: float
    """The mean by which the logs of larger values exceed `log_start`."""

    @classmethod
    def of(cls, start: float, mass: float, excess: float) -> "Tail":
        """Take the results of `histogram.upper_tail`."""
        spread = (excess / BINS_PER_LOG + PRIOR_SPREAD * PRIOR_WINDOWS) / (mass + PRIOR_WINDOWS)
        return cls(start / BINS_PER_LOG, max(spread, LEAST_SPREAD))

    def log_odds(self, value: float, body: float) -> float:
        """Return the log of the odds against so large a value. Below the tail, `body` stands for the spread."""
        above = math.log(value) - self.log_start
        return math.log((1 - TAIL) / TAIL) + above / (self.spread if above > 0 else body)

    def value_at(self, probability: float) -> float:
        """Return the value that is exceeded with this probability."""
        return math.exp(self.log_start + self.spread * math.log(TAIL / probability))


@dataclass(slots=True)
class Assessment:
    """What a window's flows say, before hosts and volume are looked at."""

    excess: float
    """The flow count, plus each flow's surprisal above the baseline's 90th percentile."""
    group: float
    """The most bits that one of the candidate's components saves over the baseline, plus ONE_FLOW."""
    log_odds: tuple[float, float]
    """The natural log of the odds against so large an `excess`, and against so large a `group`."""
    odds: float
    """The odds against an ordinary window's flows being as unusual."""
    group_tail: Tail
    is_below_median: bool
    """Whether its excess for each flow is at most the median of ordinary windows."""
    excess_surprisal: np.ndarray
    """float32[n]: each flow's surprisal above the baseline's 90th percentile."""

    @property
    def score(self) -> float:
        return score_of(self.odds)


@kernel
def baseline_surprisal(counts: np.ndarray) -> float:
    """Return the 90th percentile of ordinary flows' surprisal in bits, from `History.counts`."""
    return histogram.upper_tail(counts[FLOW_SURPRISAL], TAIL)[0] / BINS_PER_BIT


def _rate_bin(excess: float, flows: int) -> float:
    return math.log(excess / flows) * BINS_PER_RATE


def score_of(odds: float) -> float:
    """Return -log10 of the probability that goes with these odds against an event."""
    return math.log1p(odds) / _LOG_10


@kernel
def _measure(counts: np.ndarray, surprisal: np.ndarray, gains: np.ndarray) -> tuple[Any, ...]:
    """Return the `excess_surprisal`, `excess` and `group`, the tails of the last two, and the median rate's bin."""
    floor = np.float32(baseline_surprisal(counts))
    above, total, most = np.empty_like(surprisal), 0.0, 0.0
    for i in range(len(above)):
        above[i] = max(surprisal[i] - floor, np.float32(0))
        total += above[i]
    for gain in gains:
        most = max(most, gain)
    tails = histogram.upper_tail(counts[EXCESS], TAIL), histogram.upper_tail(counts[GROUP], TAIL)
    return above, len(above) + total, most + ONE_FLOW, *tails, histogram.upper_tail(counts[RATE], 1 - ABSORBED_SHARE)[0]


def assess(history: History, window_fit: WindowFit) -> Assessment:
    """Score a window against the history, which is not changed."""
    surprisal, excess, group, excess_tail, group_tail, median_bin = _measure(
        history.counts, window_fit.under_baseline.surprisal, window_fit.gains
    )
    tails = Tail.of(*excess_tail), Tail.of(*group_tail)
    log_odds = tails[0].log_odds(excess, EXCESS_BODY), tails[1].log_odds(group, GROUP_BODY)
    # The mean of the odds is the harmonic mean p-value, which holds for dependent tests.
    odds = (math.exp(log_odds[0]) + math.exp(log_odds[1])) / 2 if tails[1].log_start else 0.0
    is_below_median = _rate_bin(excess, len(surprisal)) <= median_bin + 1
    return Assessment(excess, group, log_odds, odds, tails[1], is_below_median, surprisal)


def remember_window(history: History, assessment: Assessment, flows: int, position: int, decay: float) -> History:
    """Add the window's statistics. The earliest count for little, since their baseline had hardly been learnt."""
    excess, group = math.log(assessment.excess) * BINS_PER_LOG, math.log(assessment.group) * BINS_PER_LOG
    values, weight = (_rate_bin(assessment.excess, flows), excess, group), min(position / WARM_UP, 1.0) ** 2
    return History(histogram.with_values(history.counts, RATE, decay, values, weight), history.flows)


@kernel
def _with_surprisal(counts: np.ndarray, decay: float, surprisal: np.ndarray) -> np.ndarray:
    after, bins = counts.copy(), np.empty(len(surprisal))
    for i in range(len(bins)):
        bins[i] = surprisal[i] * BINS_PER_BIT
    histogram.add(after[FLOW_SURPRISAL], decay, bins, 1.0)
    return after


def remember_flows(history: History, window_fit: WindowFit, position: int) -> History:
    """Add the surprisal and the number of the flows of a window that the baseline absorbs."""
    decay = min(RECENT_DECAY, position / (position + 2))
    counts = _with_surprisal(history.counts, decay, window_fit.under_baseline.take(window_fit.uniform).surprisal)
    return History(counts, decay * history.flows + (1 - decay) * len(window_fit.tensor))
