"""The method's entry point: Algorithm 1 of the paper."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from state.description import Description
from udfs.method.evidence import Evidence, gather
from udfs.method.explanation import explain
from udfs.method.findings import explain_alert
from udfs.method.judgement import hold_causes, judge, learn_trends
from udfs.method.learning import learn
from udfs.method.likelihood import evaluate
from udfs.method.options import WARM_UP, Options
from udfs.method.overlay import mixed_bits
from udfs.method.regimes import choose
from udfs.method.relearning import assess_masked, relearn
from udfs.method.score import assess
from udfs.method.tensor import make_tensor, settle_scales
from udfs.method.window import Window


@dataclass(frozen=True)
class Switch:
    """A change of regime."""

    left: int
    is_new: bool
    bits_saved: float
    explanation: dict[str, Any] | None = None
    """Of a new regime."""


class Change(NamedTuple):
    """Something that alerted, and has lasted for so long that it is learnt as ordinary. One field is set."""

    regime: int | None
    source: str | None = None
    destination: str | None = None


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
    explanation: dict[str, Any] | None
    """On an alert and on a new regime."""
    learnt_as_ordinary: Sequence[Change] = ()


def _nll_bits(description: Description, evidence: Evidence, normal: int) -> float:
    """Return the paper's score."""
    if normal == description.base:
        return evidence.under_base.total
    regime = description.regimes[normal]
    own = evaluate(regime.components, evidence.tensor)
    return float(mixed_bits(evidence.under_base.bits, own.bits, regime.share).sum(dtype=np.float64))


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
    if not description.scales.all():
        description = replace(description, scales=settle_scales(description.scales, window))
    evidence = gather(description, make_tensor(window, description.model.window, description.scales), options)
    if description.successor:
        evidence, assessment = assess_masked(description, evidence)
    else:
        assessment = assess(description.history, evidence)
    judgement = judge(description, evidence, assessment, options)
    choice, bits_saved = choose(description, evidence, assessment.group_tail)

    threshold, warming_up = -math.log10(options.false_alert_rate), description.windows < WARM_UP
    alert = not warming_up and judgement.score > threshold
    switch = explanation = None
    if choice.regime != description.current:
        is_new = choice.regime not in description.regimes
        explanation = explain(description, evidence, options.units) if is_new else None
        switch = Switch(description.current, is_new, bits_saved, explanation)
    if alert:
        explanation = explain_alert(description, evidence, judgement, 1 / options.false_alert_rate, options.units)
    normal = description.normal if description.regimes else description.base
    nll_bits = _nll_bits(description, evidence, normal)

    after, held = hold_causes(description, evidence, judgement, choice.regime, options)
    after, learnt = learn(after, evidence, judgement.flows, choice, held, options)
    after = learn_trends(after, evidence, judgement, learnt.as_ordinary, options)
    if after.successor:
        after = relearn(after, evidence.tensor, assessment.score, options)
    changes = [Change(regime=choice.regime)] if learnt.as_change else []
    changes += [Change(None, **{role: host}) for role, host in judgement.hosts.learnt()] if judgement.hosts else []
    return after, Verdict(
        nll_bits, judgement.score, threshold, warming_up, alert, choice.regime, normal, switch, explanation, changes
    )
