"""What the description takes from a window once it has been scored."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from state.components import Components
from state.description import Description, Regime
from udfs.method.absorption import absorb
from udfs.method.evidence import Evidence
from udfs.method.options import TRUSTING, WARM_UP, Options
from udfs.method.regimes import BY_CHANCE, Choice, notable
from udfs.method.score import OUTLIER, Assessment, remember_flows, remember_window

MAX_REGIMES = 32
AFTERMATH = 5
"""Windows after a held outlier that are not learnt, lest an attack's faintest windows teach the base the rest."""


class Learnt(NamedTuple):
    """What became of a window."""

    as_ordinary: bool
    """Whether it entered the score's history."""
    as_change: bool
    """Whether it did so although it was an outlier or followed one, because the change has lasted."""


def _grown_overlay(choice: Choice, evidence: Evidence, assessment: Assessment) -> Components:
    """Let an overlay absorb the flows that it explains, and those of components that the base lacks."""
    under_candidate = evidence.under_candidate.take(evidence.sample)
    explained = choice.fit.bits - np.log2(choice.share) < choice.bits + 1
    explained &= choice.fit.component < choice.components.size
    own = np.flatnonzero(explained | np.isin(under_candidate.component, notable(evidence, assessment.group_tail)))
    sample = evidence.tensor.take(evidence.sample[own])
    return absorb(choice.components, sample, choice.fit.take(own), under_candidate.take(own))


def _assign(
    description: Description, choice: Choice, components: Components, outlier: bool, fade: float
) -> Description:
    """Count the window towards its regime."""
    regimes = {
        id_: Regime(own.components, own.share, own.length * fade, own.outliers * fade, own.last_window)
        for id_, own in description.regimes.items()
    }
    before = regimes.get(choice.regime)
    if not before and len(regimes) >= MAX_REGIMES:
        idle = regimes.keys() - {description.normal, description.base}
        del regimes[min(idle, key=lambda id_: regimes[id_].last_window)]
    length, outliers = (before.length, before.outliers) if before else (0.0, 0.0)
    regimes[choice.regime] = Regime(components, choice.share, length + 1, outliers + outlier, description.windows)
    return replace(
        description,
        regimes=regimes,
        current=choice.regime,
        next_id=description.next_id + (not before),
        windows=description.windows + 1,
        segments=description.segments + (not before or choice.regime != description.current),
    )


def _has_lasted(description: Description, outlier: bool, held: bool, patience: float) -> bool:
    """Tell whether the change that the last window belongs to has gone on for long enough to count as ordinary."""
    own, base = description.regimes[description.current], description.regimes[description.base]
    if own is base:
        return outlier and not held and own.outliers >= patience
    # A base of a few windows may itself have been the exception.
    if base.length < WARM_UP and own.length >= 2 * base.length:
        return True
    return not held and own.length >= patience


def learn(
    description: Description, evidence: Evidence, assessment: Assessment, choice: Choice, held: bool, options: Options
) -> tuple[Description, Learnt]:
    """Update the window's regime and, if the window is fit for that, the history and the base.

    A change that is `held` is not learnt as ordinary, however many windows it has filled.
    """
    position, history, base = description.windows, description.history, description.base
    patience, fade = options.patience(description.model.window), options.fade(description.model.window)
    in_base, components = choice.regime == base, choice.components
    if not in_base and choice.regime in description.regimes:
        components = _grown_overlay(choice, evidence, assessment)
    outlier = assessment.score > OUTLIER and position >= TRUSTING
    after = _assign(description, choice, components, outlier, fade)
    regimes, lasting = after.regimes, _has_lasted(after, outlier, held, patience)

    own = regimes[choice.regime]
    alarming = not in_base and own.outliers > own.length / 2
    suspect = outlier or position < description.learns_from
    ordinary = lasting or not (suspect or alarming)
    if ordinary:
        if not in_base and not lasting:
            # It counts towards the tail, but a faint attack must not stretch the tail and so hide the next one.
            assessment = replace(assessment, group=min(assessment.group, assessment.group_tail.value_at(BY_CHANCE)))
        history = remember_window(history, assessment, len(evidence.tensor), position, fade)
    if lasting or (in_base and not suspect and (assessment.calm or position < TRUSTING)):
        history = remember_flows(history, evidence, position)
        learnt, flows = evidence.base, evidence.uniform
        if position:
            fits = evidence.under_base.take(flows), evidence.under_candidate.take(flows)
            learnt = absorb(learnt, evidence.tensor.take(flows), *fits)
        if not in_base and after.normal == choice.regime:
            base, regimes = choice.regime, regimes | {choice.regime: replace(own, outliers=max(own.outliers, patience))}
        regimes = regimes | {base: replace(regimes[base], components=learnt, share=1.0)}
    learns_from = position + 1 + AFTERMATH if outlier and held else description.learns_from
    previous = evidence.candidate.components
    after = replace(after, regimes=regimes, base=base, history=history, previous=previous, learns_from=learns_from)
    return after, Learnt(ordinary, lasting and suspect)
