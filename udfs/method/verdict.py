"""What the method says of one window."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

from udfs.method.cyberscope.mdl.selection import Choice
from udfs.method.cyberscope.score import nll_bits
from udfs.method.detector import Detector, Observation
from udfs.method.explain.groups import unusual_groups
from udfs.method.explain.records import explanation_of
from udfs.method.finding import Change, Finding, score_of
from udfs.method.policy.attribution import with_context, with_regime
from udfs.method.policy.muting import Mute, rows_in_regime
from udfs.method.policy.ranking import findings_of_alert, total_odds
from udfs.method.policy.severity import graded
from udfs.method.policy.threshold import Decision
from udfs.method.roles import Roles, roles_of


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


@dataclass(frozen=True)
class Verdict:
    """Its fields up to `learnt_as_ordinary`, but for `switch`, are those of a score record: see docs/reference.md."""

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
    normal_flows: float = 0.0
    """The flows in an ordinary window."""
    new_regime: Finding | None = field(default=None, compare=False)
    """The leading group of flows, if the window has opened a regime."""
    roles: Roles | None = field(default=None, compare=False)
    """What the window's attributes mean."""


def make_verdict(
    seen: Observation,
    detectors: Sequence[Detector],
    decision: Decision,
    choice: Choice,
    mute: Mute | None,
    *,
    accepts_change: bool = False,
) -> Verdict:
    """Collect the step's results, and explain an alert or a new regime."""
    description, window_fit = seen.description, seen.window_fit
    switch = explanation = new_regime = None
    if choice.regime != description.current:
        if is_new := choice.regime not in description.regimes:
            groups = [finding for _, finding in unusual_groups(description, window_fit, seen.options)]
            explanation = explanation_of(description.history.flows, groups, is_scored=False)
            new_regime = groups[0]
        switch = Switch(description.current, is_new, choice.bits_saved, explanation)
    findings, muted = list[Finding](), list[tuple[str, Finding]]()
    normal = description.normal if description.regimes else description.baseline
    alerting = [one for one in detectors if not (decision.warming_up and one.needs_history)]
    if decision.alert or (decision.warming_up and score_of(total_odds(alerting)) > decision.threshold):
        in_regime = cache(partial(rows_in_regime, window_fit, choice))
        rules = mute(choice.regime, in_regime) if mute else None
        rules = rules and replace(rules, shown_as=lambda finding: graded(finding, seen, True).behaviour)
        findings, muted = findings_of_alert(alerting, window_fit, decision.threshold, rules)
        judges_hosts = any(detector.judges_hosts for detector in detectors)
        findings = [with_context(graded(finding, seen, judges_hosts), seen) for finding in findings]
        if choice.regime not in (normal, description.baseline):
            findings = [with_regime(finding, in_regime) for finding in findings]
    changes = [Change(regime=choice.regime)] if accepts_change else []
    return Verdict(
        nll_bits=nll_bits(description, window_fit, normal),
        score=decision.score,
        threshold=decision.threshold,
        warming_up=decision.warming_up,
        alert=bool(findings),
        regime=choice.regime,
        normal_regime=normal,
        switch=switch,
        explanation=explanation_of(description.history.flows, findings) if findings else explanation,
        learnt_as_ordinary=changes + [change for detector in detectors for change in detector.learnt()],
        findings=findings,
        muted=muted,
        normal_flows=description.history.flows,
        new_regime=new_regime,
        roles=roles_of(description.model, seen.options),
    )
