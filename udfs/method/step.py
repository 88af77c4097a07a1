"""The method's entry point: Algorithm 1 of the paper."""

from dataclasses import dataclass, replace

import numpy as np

from state.description import Description
from udfs.method.decomposition import decompose
from udfs.method.hashing import random_state
from udfs.method.likelihood import evaluate
from udfs.method.regimes import choose, update
from udfs.method.tensor import make_tensor, settle_scales
from udfs.method.window import Window

SAMPLE = 2048
"""A larger window is decomposed, and its regime chosen, on a sample of this many flows. Every flow is scored."""
WARM_UP = 20


@dataclass(frozen=True)
class Options:
    """Settings that may change between runs on the same state."""

    sweeps: int = 10
    seed: int = 0


@dataclass(frozen=True)
class Switch:
    """A change of regime."""

    left: int
    is_new: bool
    bits_saved: float


@dataclass(frozen=True)
class Verdict:
    """What the method says of one window."""

    nll_bits: float
    score: float
    threshold: float
    warming_up: bool
    alert: bool
    regime: int
    normal_regime: int
    switch: Switch | None


def _check(description: Description, window: Window) -> None:
    model = description.model
    if not len(window):
        raise ValueError("a window must hold at least one flow")
    if window.values.shape != (len(model.continuous), len(window)):
        raise ValueError(f"values must have the shape ({len(model.continuous)}, {len(window)})")
    if [len(texts) for texts in window.categories] != [len(window)] * len(model.categorical):
        raise ValueError(f"categories must be {len(model.categorical)} arrays of {len(window)} texts")
    if not window.start <= window.times.min() <= window.times.max() < window.start + model.window:
        raise ValueError("every time must lie inside the window")


def step(description: Description, window: Window, options: Options) -> tuple[Description, Verdict]:
    """Score a window against what came before, then learn from it. The arguments are not changed.

    >>> import pyarrow as pa
    >>> from state.description import Model
    >>> description = Description.empty(Model(30_000_000, ("port",), ("bytes",)))
    >>> window = Window(0, np.arange(3), [pa.array(["53", "53", "443"])], np.array([[70.0, 72.0, 5100.0]]))
    >>> description, verdict = step(description, window, Options())
    >>> verdict.regime, verdict.warming_up
    (0, True)
    """
    _check(description, window)
    scales = settle_scales(description.scales, window)
    tensor = make_tensor(window, description.model.window, scales)
    sample = tensor.sample(SAMPLE)
    candidate = decompose(description.previous, sample, options.sweeps, random_state(options.seed, window.start))
    candidate_fit = evaluate(candidate.components, sample, candidate.tick_flows)
    choice = choose(description, sample, candidate, candidate_fit)
    learnt = update(description, choice, sample, candidate_fit)

    judge = description if description.regimes else learnt
    nll_bits = evaluate(judge.regimes[judge.normal].components, tensor).total
    recent = description.recent_scores
    threshold = float(np.quantile(recent, 0.99)) if recent else nll_bits
    warming_up = description.windows < WARM_UP
    switch = None
    if description.current is not None and choice.regime != description.current:
        switch = Switch(description.current, choice.is_new, choice.bits_saved)
    alert = not warming_up and nll_bits > threshold
    verdict = Verdict(nll_bits, nll_bits, threshold, warming_up, alert, choice.regime, judge.normal, switch)
    recent = (*recent[-499:], nll_bits)
    return replace(learnt, scales=scales, previous=candidate.components, recent_scores=recent), verdict
