"""A window seen twice: through ordinary traffic's components, and through its own."""

from dataclasses import dataclass

import numpy as np

from state.components import Components
from state.description import Description
from udfs.compiled import kernel
from udfs.method.absorption import add_flows
from udfs.method.decomposition import Candidate, decompose
from udfs.method.hashing import random_state
from udfs.method.likelihood import Fit, evaluate
from udfs.method.options import Options
from udfs.method.tensor import TICKS, Tensor

UNIFORM, SURPRISING = 1792, 256
"""A larger window is decomposed on a uniform sample and the most surprising of the other flows."""


@dataclass(frozen=True)
class Evidence:
    tensor: Tensor
    base: Components
    under_base: Fit
    candidate: Candidate
    under_candidate: Fit
    gains: np.ndarray
    """float64[K + 1]: the bits that each of the candidate's components saves on its flows, over the base."""
    sample: np.ndarray
    """The positions of the flows that were decomposed."""
    sampled: Tensor
    weights: np.ndarray
    """How many of the window's flows each of those stands for."""

    @property
    def uniform(self) -> np.ndarray:
        """The positions of a uniform sample."""
        return self.sample if len(self.sample) == len(self.tensor) else self.sample[:UNIFORM]


@kernel
def _with_most_surprising(bits: np.ndarray, bar: float, uniform: int) -> tuple[np.ndarray, np.ndarray]:
    """Add the SURPRISING flows at or above the bar to the first `uniform`, and weight each stratum by its size.

    The strata are the flows below, at and above the bar. Many can be at it, when an attack repeats one flow.
    """
    above = at_bar = 0
    for i in range(uniform, len(bits)):
        above, at_bar = above + (bits[i] > bar), at_bar + (bits[i] == bar)
    sample, count, ties = np.arange(uniform + SURPRISING), uniform, SURPRISING - above
    for i in range(uniform, len(bits)):
        if bits[i] > bar or (bits[i] == bar and ties):
            sample[count], count, ties = i, count + 1, ties - (bits[i] == bar)
    below_first = at_bar_first = 0
    for i in range(uniform):
        below_first, at_bar_first = below_first + (bits[i] < bar), at_bar_first + (bits[i] == bar)
    below_weight = (len(bits) - uniform - above - at_bar + below_first) / max(below_first, 1)
    at_bar_weight, weights = (at_bar + at_bar_first) / (SURPRISING - above + at_bar_first), np.ones(len(sample))
    for at, i in enumerate(sample):
        if bits[i] <= bar:
            weights[at] = below_weight if bits[i] < bar else at_bar_weight
    return sample, weights


def _draw_sample(flows: int, under_base: Fit | None) -> tuple[np.ndarray, np.ndarray]:
    if flows <= UNIFORM + SURPRISING:
        return np.arange(flows), np.ones(flows)
    if under_base is None:
        return np.arange(UNIFORM), np.full(UNIFORM, flows / UNIFORM)
    bar = np.partition(under_base.bits[UNIFORM:], -SURPRISING)[-SURPRISING]
    return _with_most_surprising(under_base.bits, bar, UNIFORM)


def gather(description: Description, tensor: Tensor, options: Options) -> Evidence:
    """Decompose the window, and code all its flows both ways. The first window is its own base."""
    base = description.regimes[description.base].components if description.regimes else None
    under_base = evaluate(base, tensor) if base else None
    positions, weights = _draw_sample(len(tensor), under_base)
    sample = tensor.take(positions)
    candidate = decompose(description.previous, sample, options.sweeps, random_state(options.seed, tensor.window.start))
    columns = description.model.components + 1
    tick_flows = np.bincount(sample.ticks * columns + candidate.component, weights, TICKS * columns)
    under_candidate = evaluate(candidate.components, tensor, tick_flows.reshape(TICKS, columns))
    if base is None or under_base is None:
        base = add_flows(description.model.no_components(), sample, under_candidate.component[positions])
        under_base = evaluate(base, tensor)
    gains = np.bincount(under_candidate.component, under_base.bits - under_candidate.bits, columns)
    return Evidence(tensor, base, under_base, candidate, under_candidate, gains, positions, sample, weights)
