"""The score of a window's flows as a whole: two statistics, each compared with the tail of its history."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from state.description import EXCESS, FLOW_SURPRISAL, GROUP, RATE, Description, History
from udfs.kernels.compiling import kernel
from udfs.method.cyberscope import histogram
from udfs.method.cyberscope.histogram import BINS_PER_BIT, BINS_PER_LOG, BINS_PER_RATE
from udfs.method.cyberscope.mdl.overlay import mixed_surprisal
from udfs.method.cyberscope.opsifi.likelihood import evaluate
from udfs.method.cyberscope.opsifi.window_fit import WindowFit
from udfs.method.options import WARM_UP

TAIL = 0.1
"""The tail of a distribution is its top tenth. A smaller one would take too many windows to estimate."""
ONE_FLOW = 30.0
"""About one flow's surprisal. It is added to sums of bits before their log is taken, as less than that is noise."""
PRIOR_SPREAD, PRIOR_WINDOWS = 0.3, 2.0
"""A tail's mean excess, in natural logs, starts from this value, which counts as this many tail windows."""
LEAST_SPREAD = 0.1
"""The least mean excess of a tail, so that a very steady sensor does not alert on a change of a few percent."""
EXCESS_BODY, GROUP_BODY = 1.0, 0.5
"""Below its tail, a statistic's odds go with the power 1 / this. They only rank windows there, so it is not fitted."""
RECENT_DECAY = 0.5 ** (1 / 20)
"""Flows' surprisal and a window's flow count have a half-life of 20 learnt windows, to keep up with the baseline."""
ABSORBED_SHARE = 0.5
"""The baseline absorbs only this share of the windows, those with the least surprisal for each flow. Otherwise one
faint window of an attack would hide the rest."""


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
    """What a window's flows say as a whole."""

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


@kernel
def baseline_surprisal(counts: np.ndarray) -> float:
    """Return the 90th percentile of ordinary flows' surprisal in bits, from `History.counts`."""
    return histogram.upper_tail(counts[FLOW_SURPRISAL], TAIL)[0] / BINS_PER_BIT


def _rate_bin(excess: float, flows: int) -> float:
    return math.log(excess / flows) * BINS_PER_RATE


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


def assess(description: Description, window_fit: WindowFit) -> Assessment:
    """Score a window against the description's history, which is not changed."""
    surprisal, excess, group, excess_tail, group_tail, median_bin = _measure(
        description.history.counts, window_fit.under_baseline.surprisal, window_fit.gains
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


def nll_bits(description: Description, window_fit: WindowFit, normal: int) -> float:
    """Return the paper's score: the window's total surprisal under the majority regime, whose id is `normal`."""
    if normal == description.baseline:
        return window_fit.under_baseline.total
    regime = description.regimes[normal]
    under_overlay = evaluate(regime.components, window_fit.tensor)
    surprisal = mixed_surprisal(window_fit.under_baseline.surprisal, under_overlay.surprisal, regime.share)
    return float(surprisal.sum(dtype=np.float64))
