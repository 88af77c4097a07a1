"""Updating the compact description with a window that has been scored."""

from dataclasses import replace

import numpy as np

from state.components import Components
from state.description import Description, History, Regime, Sustained
from udfs.method.constants import BY_CHANCE, MAX_REGIMES, WARM_UP
from udfs.method.hosts.model import learn_hosts
from udfs.method.mdl.absorption import absorb
from udfs.method.mdl.selection import Choice
from udfs.method.opsifi.window_fit import WindowFit
from udfs.method.options import Options
from udfs.method.scoring.flows import remember_flows, remember_window
from udfs.method.scoring.guard import Permission
from udfs.method.scoring.judgement import Judgement
from udfs.method.scoring.sustained import learn_sustained
from udfs.method.scoring.volume import learn_volume


def _grown_overlay(choice: Choice, window_fit: WindowFit) -> Components:
    """Let a known overlay absorb the flows that it explains, and those of components that the baseline lacks."""
    under_candidate = window_fit.under_candidate.take(window_fit.sample)
    explained = choice.fit.surprisal - np.log2(choice.share) < choice.surprisal + 1
    explained &= choice.fit.component < choice.components.size
    flows = np.flatnonzero(explained | np.isin(under_candidate.component, choice.novel))
    return absorb(
        choice.components, window_fit.sampled.take(flows), choice.fit.take(flows), under_candidate.take(flows)
    )


def assign_to_regime(description: Description, judgement: Judgement, choice: Choice, options: Options) -> Description:
    """Count the window towards the chosen regime, which becomes the current one. The baseline learns nothing yet."""
    decay, components = options.decay(description.model.window), choice.components
    regimes = {
        id_: Regime(regime.components, regime.share, regime.length * decay, regime.outliers * decay, regime.last_window)
        for id_, regime in description.regimes.items()
    }
    known = regimes.get(choice.regime)
    if known and choice.regime != description.baseline:
        components = _grown_overlay(choice, judgement.window_fit)
    if not known and len(regimes) >= MAX_REGIMES:
        droppable = regimes.keys() - {description.normal, description.baseline}
        del regimes[min(droppable, key=lambda id_: regimes[id_].last_window)]
    length, outliers = (known.length, known.outliers) if known else (0.0, 0.0)
    regimes[choice.regime] = Regime(
        components, choice.share, length + 1, outliers + judgement.is_outlier, description.windows
    )
    return description.changed(
        regimes=regimes,
        current=choice.regime,
        next_id=description.next_id + (not known),
        windows=description.windows + 1,
        segments=description.segments + (not known or choice.regime != description.current),
    )


def _next_history(description: Description, judgement: Judgement, permission: Permission, decay: float) -> History:
    history, flows, position = description.history, judgement.flows, description.windows - 1
    if permission.enters_history:
        if description.current != description.baseline and not permission.has_lasted:
            # It counts towards the tail, but a faint attack must not stretch the tail and so hide the next one.
            flows = replace(flows, group=min(flows.group, flows.group_tail.value_at(BY_CHANCE)))
        history = remember_window(history, flows, len(judgement.window_fit.tensor), position, decay)
    return remember_flows(history, judgement.window_fit, position) if permission.enters_baseline else history


def _absorb_into_baseline(
    description: Description, window_fit: WindowFit, horizon: float
) -> tuple[dict[int, Regime], int]:
    """Return the regimes and the baseline's id. The window's regime becomes the baseline if it has the majority."""
    regimes, baseline, components = dict(description.regimes), description.baseline, window_fit.baseline
    if description.windows > 1:  # The first window is the baseline already.
        flows = window_fit.uniform
        fits = window_fit.under_baseline.take(flows), window_fit.under_candidate.take(flows)
        components = absorb(components, window_fit.tensor.take(flows), *fits)
    if description.current != baseline and description.normal == description.current:
        baseline = description.current
        regimes[baseline] = replace(regimes[baseline], outliers=max(regimes[baseline].outliers, horizon))
    regime = regimes[baseline]
    regimes[baseline] = Regime(components, 1.0, regime.length, regime.outliers, regime.last_window)
    return regimes, baseline


def _next_sustained(description: Description, judgement: Judgement, is_ordinary: bool, decay: float) -> Sustained:
    if description.successor:  # A baseline that is about to be replaced says nothing of the surprisal under the next.
        return Sustained()
    if not judgement.sustained:
        return description.sustained
    weight = is_ordinary * min((description.windows - 1) / WARM_UP, 1.0) ** 2
    return learn_sustained(description.sustained, judgement.sustained, weight, decay)


def learn(description: Description, judgement: Judgement, permission: Permission, options: Options) -> Description:
    """Learn as much as the guard permits from the window that `assign_to_regime` has just counted."""
    window_fit, window_length = judgement.window_fit, description.model.window
    regimes, baseline, decay = description.regimes, description.baseline, options.decay(window_length)
    if permission.enters_baseline:
        regimes, baseline = _absorb_into_baseline(description, window_fit, options.adaptation_horizon(window_length))
    return description.changed(
        regimes=regimes,
        baseline=baseline,
        previous=window_fit.candidate.components,
        history=_next_history(description, judgement, permission, decay),
        sustained=_next_sustained(description, judgement, permission.enters_history, decay),
        volume=learn_volume(description, judgement.drop, window_fit.tensor.window, permission.enters_history),
        hosts=learn_hosts(judgement.hosts, permission.held) if judgement.hosts else description.hosts,
        holds=permission.holds,
        learns_from=permission.learns_from,
    )
