"""Decomposing a window, and measuring each flow's surprisal under the baseline and under the window's candidate."""

from dataclasses import dataclass, replace

import numpy as np

from state.components import Components
from state.description import Description
from udfs.kernels.compiling import kernel
from udfs.kernels.hashing import random_state
from udfs.method.cyberscope.mdl.absorption import add_flows
from udfs.method.cyberscope.opsifi.decomposition import Candidate, decompose
from udfs.method.cyberscope.opsifi.likelihood import Fit, evaluate, gains_by_component
from udfs.method.cyberscope.opsifi.tensor import TICKS, Tensor
from udfs.method.options import Options

UNIFORM_SAMPLE, SURPRISING_SAMPLE = 1792, 256
"""A larger window is decomposed on this many random flows, which bounds the time, and on this many of the most
surprising others, which keeps a small attack in the sample."""
_ALL, _ONES = np.arange(UNIFORM_SAMPLE + SURPRISING_SAMPLE), np.ones(UNIFORM_SAMPLE + SURPRISING_SAMPLE)
"""The positions and weights of a window that is its own sample."""


@dataclass(slots=True)
class WindowFit:
    """A window's candidate regime, and how well it and the baseline explain each flow."""

    tensor: Tensor
    baseline: Components
    under_baseline: Fit
    candidate: Candidate
    under_candidate: Fit
    gains: np.ndarray
    """float64[K + 1]: the bits that each of the candidate's components saves on its flows, over the baseline."""
    sample: np.ndarray
    """The positions of the flows that were decomposed."""
    sampled: Tensor
    """Those flows."""
    weights: np.ndarray
    """How many of the window's flows each of those stands for."""

    @property
    def uniform(self) -> np.ndarray:
        """The positions of a uniform sample."""
        return self.sample if len(self.sample) == len(self.tensor) else self.sample[:UNIFORM_SAMPLE]

    def take(self, positions: np.ndarray) -> "WindowFit":
        """Return the fit of these flows alone. Its sample stays that of the whole window."""
        baseline, candidate = self.under_baseline.take(positions), self.under_candidate.take(positions)
        gains = gains_by_component(baseline.surprisal, candidate.surprisal, candidate.component, len(self.gains))
        tensor = self.tensor.take(positions)
        return replace(self, tensor=tensor, under_baseline=baseline, under_candidate=candidate, gains=gains)


@kernel
def _with_most_surprising(surprisal: np.ndarray, cutoff: float, uniform: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the first `uniform` positions and those of SURPRISING_SAMPLE flows at or above the cutoff, with weights.

    The flows below, at and above the cutoff are three strata, each weighted by its size. Many flows can be exactly at
    the cutoff, when an attack repeats one flow.
    """
    above = at_cutoff = 0
    for i in range(uniform, len(surprisal)):
        above, at_cutoff = above + (surprisal[i] > cutoff), at_cutoff + (surprisal[i] == cutoff)
    sample, count, ties = np.arange(uniform + SURPRISING_SAMPLE), uniform, SURPRISING_SAMPLE - above
    for i in range(uniform, len(surprisal)):
        if surprisal[i] > cutoff or (surprisal[i] == cutoff and ties):
            sample[count], count, ties = i, count + 1, ties - (surprisal[i] == cutoff)
    below_first = at_cutoff_first = 0
    for i in range(uniform):
        below_first, at_cutoff_first = below_first + (surprisal[i] < cutoff), at_cutoff_first + (surprisal[i] == cutoff)
    below_weight = (len(surprisal) - uniform - above - at_cutoff + below_first) / max(below_first, 1)
    at_cutoff_weight = (at_cutoff + at_cutoff_first) / (SURPRISING_SAMPLE - above + at_cutoff_first)
    weights = np.ones(len(sample))
    for at, i in enumerate(sample):
        if surprisal[i] <= cutoff:
            weights[at] = below_weight if surprisal[i] < cutoff else at_cutoff_weight
    return sample, weights


@kernel
def _weigh_ticks(ticks: np.ndarray, component: np.ndarray, weights: np.ndarray, columns: int) -> np.ndarray:
    tick_flows = np.zeros((TICKS, columns))
    for i, weight in enumerate(weights):
        tick_flows[ticks[i], component[i]] += weight
    return tick_flows


def _draw_sample(flows: int, under_baseline: Fit | None) -> tuple[np.ndarray, np.ndarray]:
    if flows <= UNIFORM_SAMPLE + SURPRISING_SAMPLE:
        return _ALL[:flows], _ONES[:flows]
    if under_baseline is None:
        return np.arange(UNIFORM_SAMPLE), np.full(UNIFORM_SAMPLE, flows / UNIFORM_SAMPLE)
    cutoff = np.partition(under_baseline.surprisal[UNIFORM_SAMPLE:], -SURPRISING_SAMPLE)[-SURPRISING_SAMPLE]
    return _with_most_surprising(under_baseline.surprisal, cutoff, UNIFORM_SAMPLE)


def opsifi_decomposition(description: Description, tensor: Tensor, options: Options) -> WindowFit:
    """Decompose a sample of the window, and evaluate all its flows. A sensor's first window serves as its baseline."""
    baseline = description.regimes[description.baseline].components if description.regimes else None
    under_baseline = evaluate(baseline, tensor) if baseline else None
    positions, weights = _draw_sample(len(tensor), under_baseline)
    sample = tensor.take(positions)
    candidate = decompose(description.previous, sample, options.sweeps, random_state(options.seed, tensor.window.start))
    columns = description.model.components + 1
    tick_flows = candidate.tick_flows
    if sample is not tensor:
        tick_flows = _weigh_ticks(sample.ticks, candidate.component, weights, columns)
    under_candidate = evaluate(candidate.components, tensor, tick_flows)
    if baseline is None or under_baseline is None:
        baseline = add_flows(description.model.no_components(), sample, under_candidate.component[positions])
        under_baseline = evaluate(baseline, tensor)
    gains = gains_by_component(under_baseline.surprisal, under_candidate.surprisal, under_candidate.component, columns)
    return WindowFit(tensor, baseline, under_baseline, candidate, under_candidate, gains, positions, sample, weights)
