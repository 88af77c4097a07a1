"""What the method says of one window."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from state.description import Description
from udfs.method.explain.findings import explain_alert
from udfs.method.explain.groups import explain
from udfs.method.mdl.overlay import mixed_surprisal
from udfs.method.mdl.selection import Choice
from udfs.method.opsifi.likelihood import evaluate
from udfs.method.opsifi.window_fit import WindowFit
from udfs.method.options import Options
from udfs.method.scoring.guard import Permission
from udfs.method.scoring.judgement import Judgement
from udfs.method.scoring.threshold import Decision


@dataclass(frozen=True)
class Switch:
    """A change of regime."""

    left: int
    """The id of the regime that was left."""
    is_new: bool
    """Whether the regime that was entered has just been opened."""
    bits_saved: float
    explanation: dict[str, Any] | None = None
    """Set only for a new regime."""


class Change(NamedTuple):
    """Something that alerted, and has lasted for so long that it is learnt as ordinary. One field is set."""

    regime: int | None
    source: str | None = None
    destination: str | None = None


@dataclass(frozen=True)
class Verdict:
    """Except for `switch`, the fields are those of a score record, which docs/reference.md describes."""

    nll_bits: float
    score: float
    threshold: float
    warming_up: bool
    alert: bool
    regime: int
    normal_regime: int
    switch: Switch | None
    explanation: dict[str, Any] | None
    learnt_as_ordinary: Sequence[Change] = ()


def _nll_bits(description: Description, window_fit: WindowFit, normal: int) -> float:
    """Return the paper's score: the window's total surprisal under the majority regime, whose id is `normal`."""
    if normal == description.baseline:
        return window_fit.under_baseline.total
    regime = description.regimes[normal]
    under_overlay = evaluate(regime.components, window_fit.tensor)
    surprisal = mixed_surprisal(window_fit.under_baseline.surprisal, under_overlay.surprisal, regime.share)
    return float(surprisal.sum(dtype=np.float64))


def make_verdict(
    description: Description,
    judgement: Judgement,
    decision: Decision,
    choice: Choice,
    permission: Permission,
    options: Options,
) -> Verdict:
    """Collect the step's results, and explain an alert or a new regime. `description` is that before the window."""
    switch = explanation = None
    if choice.regime != description.current:
        is_new = choice.regime not in description.regimes
        explanation = explain(description, judgement.window_fit, options.units) if is_new else None
        switch = Switch(description.current, is_new, choice.bits_saved, explanation)
    if decision.alert:
        explanation = explain_alert(description, judgement, 1 / options.false_alert_rate, options.units)
    changes = [Change(regime=choice.regime)] if permission.accepts_change else []
    if judgement.hosts:
        changes += [Change(None, **{role: host}) for role, host in judgement.hosts.learnt()]
    normal = description.normal if description.regimes else description.baseline
    return Verdict(
        nll_bits=_nll_bits(description, judgement.window_fit, normal),
        score=judgement.score,
        threshold=decision.threshold,
        warming_up=decision.warming_up,
        alert=decision.alert,
        regime=choice.regime,
        normal_regime=normal,
        switch=switch,
        explanation=explanation,
        learnt_as_ordinary=changes,
    )
