"""Updating the compact description with a window that has been scored."""

from dataclasses import replace

import numpy as np

from state.components import Components
from state.description import Description, Regime
from udfs.method.cyberscope.mdl.absorption import absorb
from udfs.method.cyberscope.mdl.selection import BY_CHANCE, Choice
from udfs.method.cyberscope.opsifi.window_fit import WindowFit
from udfs.method.cyberscope.score import Assessment, remember_flows, remember_window
from udfs.method.options import Options

MAX_REGIMES = 32
"""Regimes that a sensor keeps, which bounds its state."""


def _grown_overlay(choice: Choice, window_fit: WindowFit) -> Components:
    """Let a known overlay absorb the flows that it explains, and those of components that the baseline lacks."""
    under_candidate = window_fit.under_candidate.take(window_fit.sample)
    explained = choice.fit.surprisal - np.log2(choice.share) < choice.surprisal + 1
    explained &= choice.fit.component < choice.components.size
    flows = np.flatnonzero(explained | np.isin(under_candidate.component, choice.novel))
    return absorb(
        choice.components, window_fit.sampled.take(flows), choice.fit.take(flows), under_candidate.take(flows)
    )


def assign_to_regime(
    description: Description, window_fit: WindowFit, choice: Choice, is_outlier: bool, options: Options
) -> Description:
    """Count the window towards the chosen regime, which becomes the current one. The baseline learns nothing yet."""
    decay, components = options.decay(description.model.window), choice.components
    regimes = {
        id_: Regime(regime.components, regime.share, regime.length * decay, regime.outliers * decay, regime.last_window)
        for id_, regime in description.regimes.items()
    }
    known = regimes.get(choice.regime)
    if known and choice.regime != description.baseline:
        components = _grown_overlay(choice, window_fit)
    if not known and len(regimes) >= MAX_REGIMES:
        droppable = regimes.keys() - {description.normal, description.baseline}
        del regimes[min(droppable, key=lambda id_: regimes[id_].last_window)]
    length, outliers = (known.length, known.outliers) if known else (0.0, 0.0)
    regimes[choice.regime] = Regime(components, choice.share, length + 1, outliers + is_outlier, description.windows)
    return description.changed(
        regimes=regimes,
        previous=window_fit.candidate.components,
        last_start=window_fit.tensor.window.start,
        current=choice.regime,
        next_id=description.next_id + (not known),
        windows=description.windows + 1,
        segments=description.segments + (not known or choice.regime != description.current),
    )


def add_to_history(
    description: Description, window_fit: WindowFit, assessment: Assessment, has_lasted: bool, options: Options
) -> Description:
    """Count the window that `assign_to_regime` has just taken in among those that calibrate the score."""
    if description.current != description.baseline and not has_lasted:
        # It counts towards the tail, but a faint attack must not stretch the tail and so hide the next one.
        assessment = replace(assessment, group=min(assessment.group, assessment.group_tail.value_at(BY_CHANCE)))
    flows, position, decay = len(window_fit.tensor), description.windows - 1, options.decay(description.model.window)
    return description.changed(history=remember_window(description.history, assessment, flows, position, decay))


def absorb_into_baseline(description: Description, window_fit: WindowFit, options: Options) -> Description:
    """Have the baseline learn that window's flows. The window's regime becomes the baseline if it has the majority."""
    regimes, baseline, components = dict(description.regimes), description.baseline, window_fit.baseline
    if description.windows > 1:  # The first window is the baseline already.
        flows = window_fit.uniform
        fits = window_fit.under_baseline.take(flows), window_fit.under_candidate.take(flows)
        components = absorb(components, window_fit.tensor.take(flows), *fits)
    if description.current != baseline and description.normal == description.current:
        baseline, horizon = description.current, options.adaptation_horizon(description.model.window)
        regimes[baseline] = replace(regimes[baseline], outliers=max(regimes[baseline].outliers, horizon))
    regime = regimes[baseline]
    regimes[baseline] = Regime(components, 1.0, regime.length, regime.outliers, regime.last_window)
    history = remember_flows(description.history, window_fit, description.windows - 1)
    return description.changed(regimes=regimes, baseline=baseline, history=history)
