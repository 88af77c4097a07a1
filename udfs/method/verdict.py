"""What the method says of one window."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from state.description import Description
from state.incidents import VOLUME_DROP
from udfs.method.constants import MAX_GROUPS
from udfs.method.explain.findings import Finding, find_causes
from udfs.method.explain.groups import explain, explanation_of
from udfs.method.mdl.overlay import mixed_surprisal
from udfs.method.mdl.selection import Choice
from udfs.method.opsifi.likelihood import evaluate
from udfs.method.opsifi.window_fit import WindowFit
from udfs.method.options import Options
from udfs.method.scoring.guard import Permission
from udfs.method.scoring.judgement import Judgement
from udfs.method.scoring.muting import Mute, Muted, rows_in_regime, without_muted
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
    """Except for `switch` and `findings`, the fields are those of a score record: see docs/reference.md."""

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
    findings: Sequence[Finding] = field(default=(), compare=False)
    """All that an alert is about. The explanation lists the first three."""
    muted: Sequence[tuple[str, Finding]] = field(default=(), compare=False)
    """Each muted finding, after its reason."""


def _nll_bits(description: Description, window_fit: WindowFit, normal: int) -> float:
    """Return the paper's score: the window's total surprisal under the majority regime, whose id is `normal`."""
    if normal == description.baseline:
        return window_fit.under_baseline.total
    regime = description.regimes[normal]
    under_overlay = evaluate(regime.components, window_fit.tensor)
    surprisal = mixed_surprisal(window_fit.under_baseline.surprisal, under_overlay.surprisal, regime.share)
    return float(surprisal.sum(dtype=np.float64))


def _mute_reason(finding: Finding, muted: Muted) -> str | None:
    is_drop = (finding.group["finding"] or {}).get("statistic") == VOLUME_DROP
    return muted.whole_sensor if is_drop else muted.reason_for(finding.rows)


def _findings(
    description: Description,
    judgement: Judgement,
    choice: Choice,
    threshold: float,
    options: Options,
    mute: Mute | None,
) -> tuple[list[Finding], list[tuple[str, Finding]]]:
    """Return the findings of a window that passed the threshold: those that alert, and the muted ones."""
    alert_odds = 1 / options.false_alert_rate
    findings, kept_aside = find_causes(description, judgement, alert_odds, options.units), []
    strongest = findings[0]
    if mute:
        muted = mute(choice.regime, cache(partial(rows_in_regime, judgement.window_fit, choice)))
        kept_aside = [(reason, finding) for finding in findings if (reason := _mute_reason(finding, muted))]
        if kept_aside:
            rest = without_muted(description, judgement, muted, options)
            findings = find_causes(description, rest, alert_odds, options.units) if rest.score > threshold else []
    # Evidence from all sides adds up to the window's score, and that goes to its strongest finding.
    if findings and not (kept_aside and kept_aside[0][1] is strongest):
        findings[0] = replace(findings[0], odds=judgement.odds)
    return findings, kept_aside


def make_verdict(
    description: Description,
    judgement: Judgement,
    decision: Decision,
    choice: Choice,
    permission: Permission,
    options: Options,
    mute: Mute | None,
) -> Verdict:
    """Collect the step's results, and explain an alert or a new regime. `description` is that before the window."""
    switch = explanation = None
    if choice.regime != description.current:
        is_new = choice.regime not in description.regimes
        explanation = explain(description, judgement.window_fit, options.units) if is_new else None
        switch = Switch(description.current, is_new, choice.bits_saved, explanation)
    findings: list[Finding] = []
    muted: list[tuple[str, Finding]] = []
    if decision.alert:
        findings, muted = _findings(description, judgement, choice, decision.threshold, options, mute)
    if findings:
        explanation = explanation_of(description, [finding.group for finding in findings[:MAX_GROUPS]])
    changes = [Change(regime=choice.regime)] if permission.accepts_change else []
    if judgement.hosts:
        changes += [Change(None, **{role: host}) for role, host in judgement.hosts.learnt()]
    normal = description.normal if description.regimes else description.baseline
    return Verdict(
        nll_bits=_nll_bits(description, judgement.window_fit, normal),
        score=judgement.score,
        threshold=decision.threshold,
        warming_up=decision.warming_up,
        alert=bool(findings),
        regime=choice.regime,
        normal_regime=normal,
        switch=switch,
        explanation=explanation,
        learnt_as_ordinary=changes,
        findings=findings,
        muted=muted,
    )
