"""The anomaly score: two statistics of a window, each placed in the tail of its own history."""

import math
from dataclasses import dataclass, replace

import numpy as np

from state.description import EXCESS, FLOW_BITS, GROUP, RATE, History
from udfs.method import histogram
from udfs.method.evidence import Evidence
from udfs.method.options import WARM_UP

TAIL = 0.1
"""The tail of a distribution is its top tenth: of flows by their bits, and of windows by a statistic."""
ONE_FLOW = 30.0
"""Bits added to the group statistic, about what one flow costs. Differences below that say nothing."""
PRIOR_SPREAD, PRIOR_WINDOWS, LEAST_SPREAD = 0.3, 2.0, 0.1
"""The tail's mean excess, in natural logs, starts from a prior worth 2 tail windows, and has a floor."""
OUTLIER = 3.0
"""A window that scores higher is kept out of the history, so that an attack cannot raise its own bar."""
CALM = 0.5
"""The base learns from this share of the windows: those with the least excess for each flow."""
_BODY = 1.0, 0.5
"""Below their tails, the odds go with the excess, and with the square of the group statistic."""
_BINS_PER_BIT, _BINS_PER_LOG, _BINS_PER_RATE = 2.0, 25.0, 50.0
_RECENT = 0.5 ** (1 / 20)
"""The bits of a flow and the flows of a window follow the last 20 windows or so that were learnt."""


@dataclass(frozen=True)
class Tail:
    """A Pareto tail over the 90th percentile, fitted with Hill's estimator."""

    log_start: float
    spread: float

    @classmethod
    def of(cls, counts: np.ndarray) -> "Tail":
        start, mass, excess = histogram.upper_tail(counts, TAIL)
        spread = (excess / _BINS_PER_LOG + PRIOR_SPREAD * PRIOR_WINDOWS) / (mass + PRIOR_WINDOWS)
        return cls(start / _BINS_PER_LOG, max(spread, LEAST_SPREAD))

    def log_odds(self, value: float, body: float) -> float:
        """Return the log of the odds against so large a value. Below the tail they just fall with the value."""
        above = math.log(value) - self.log_start
        return math.log((1 - TAIL) / TAIL) + above / (self.spread if above > 0 else body)

    def value_at(self, probability: float) -> float:
        return math.exp(self.log_start + self.spread * math.log(TAIL / probability))


@dataclass(frozen=True)
class Assessment:
    excess: float
    """One bit for each flow, and all bits past those of the dearest tenth of ordinary flows."""
    group: float
    """The most bits that one of the window's own components saves over ordinary traffic's."""
    log_odds: tuple[float, float]
    """Of each of the two."""
    odds: float
    """Against an ordinary window's flows being as unusual."""
    group_tail: Tail
    calm: bool
    """Whether its flows are less surprising than those of most windows."""
    surprisal: np.ndarray
    """float32[n]: each flow's surprisal above the baseline's 90th percentile."""

    @property
    def score(self) -> float:
        return score_of(self.odds)


def usual_bits(history: History) -> float:
    """Return what all but the dearest tenth of ordinary flows cost at most."""
    return histogram.upper_tail(history.counts[FLOW_BITS], TAIL)[0] / _BINS_PER_BIT


def _rate_bin(excess: float, flows: int) -> float:
    return math.log(excess / flows) * _BINS_PER_RATE


def score_of(odds: float) -> float:
    """Return -log10 of the probability that goes with these odds against an event."""
    return math.log1p(odds) / math.log(10)


def assess(history: History, evidence: Evidence) -> Assessment:
    """Score a window against the history, which is not changed."""
    surprisal = np.maximum(evidence.under_base.bits - np.float32(usual_bits(history)), 0)
    excess = len(surprisal) + float(surprisal.sum(dtype=np.float64))
    group = max(float(evidence.gains.max()), 0.0) + ONE_FLOW
    tails = Tail.of(history.counts[EXCESS]), Tail.of(history.counts[GROUP])
    log_odds = tails[0].log_odds(excess, _BODY[0]), tails[1].log_odds(group, _BODY[1])
    # The mean of the odds is the harmonic mean p-value, which holds for dependent tests.
    odds = (math.exp(log_odds[0]) + math.exp(log_odds[1])) / 2 if tails[1].log_start else 0.0
    calm = _rate_bin(excess, len(surprisal)) <= histogram.upper_tail(history.counts[RATE], 1 - CALM)[0] + 1
    return Assessment(excess, group, log_odds, odds, tails[1], calm, surprisal)


def remember_window(history: History, assessment: Assessment, flows: int, position: int, fade: float) -> History:
    """Add the window's statistics. The earliest count for little, since their base had hardly been learnt."""
    counts, weight = history.counts.copy(), min(position / WARM_UP, 1.0) ** 2
    for row, value in (
        (RATE, _rate_bin(assessment.excess, flows)),
        (EXCESS, math.log(assessment.excess) * _BINS_PER_LOG),
        (GROUP, math.log(assessment.group) * _BINS_PER_LOG),
    ):
        histogram.add(counts[row], fade, np.array([value]), weight)
    return replace(history, counts=counts)


def remember_flows(history: History, evidence: Evidence, position: int) -> History:
    """Add the flows of a window that the base learns."""
    counts, flows = history.counts.copy(), len(evidence.tensor)
    fade = min(_RECENT, position / (position + 2))
    bits = evidence.under_base.bits[evidence.uniform].astype(np.float64)
    histogram.add(counts[FLOW_BITS], fade, bits * _BINS_PER_BIT, 1.0)
    return replace(history, counts=counts, flows=fade * history.flows + (1 - fade) * flows)
