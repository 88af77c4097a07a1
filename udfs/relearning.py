"""The part of a migration that needs the method: replacing a baseline that `state.migrations.one_way` has converted.

The old baseline goes on scoring, with the attributes that it does not know treated as missing values. Meanwhile its
successor learns from the ordinary windows, and then takes its place under the same regime id.
"""

from dataclasses import replace

import numpy as np

from state.codec import decode_regime
from state.components import Components
from state.description import BINS, EXCESS, GROUP, Description, History, Model
from state.migrations.descriptions import successor_memory
from state.migrations.one_way import SUCCESSOR
from state.orientation import DIRECTION, DIRECTION_KEYS, PORT, REQUEST
from udfs.intel.lists import ThreatLists
from udfs.method.cyberscope import histogram
from udfs.method.cyberscope.mdl.absorption import absorb
from udfs.method.cyberscope.opsifi.likelihood import evaluate, gains_by_component
from udfs.method.cyberscope.opsifi.tensor import TICKS, Tensor
from udfs.method.cyberscope.opsifi.window_fit import WindowFit, opsifi_decomposition
from udfs.method.cyberscope.score import TAIL, Assessment, assess, remember_flows, remember_window
from udfs.method.detectors.flows.detector import UnusualFlows
from udfs.method.finding import OUTLIER_SCORE, score_of
from udfs.method.options import WARM_UP, Options
from udfs.method.policy.muting import Mute
from udfs.method.step import Parts, Verdict, Window, step

RELEARNING = 2 * WARM_UP
"""Ordinary windows on which a migrated baseline's successor trains: one warm-up for its flows, one for their score."""


def _masked(tensor: Tensor, model: Model) -> Tensor:
    """Return the flows with no direction, and with a port only where they are known to be requests."""
    keys, requests = tensor.keys.copy(), np.zeros(len(tensor), bool)
    if DIRECTION in model.oriented:
        row = model.categorical.index(DIRECTION)
        requests = keys[row] == np.uint64(DIRECTION_KEYS[REQUEST])
        keys[row] = 0
    if PORT in model.oriented:
        keys[model.categorical.index(PORT), ~requests] = 0
    return replace(tensor, keys=keys)


def _assess_masked(description: Description, window_fit: WindowFit) -> Assessment:
    """Score the window on what the old baseline knows, and give the fit the gains behind that score."""
    tensor, columns = _masked(window_fit.tensor, description.model), len(window_fit.gains)
    tick_flows = np.bincount(tensor.ticks * columns + window_fit.under_candidate.component, minlength=TICKS * columns)
    under_baseline = evaluate(window_fit.baseline, tensor)
    under_candidate = evaluate(
        window_fit.candidate.components, tensor, tick_flows.reshape(TICKS, columns).astype(float)
    )
    window_fit.gains = gains_by_component(
        under_baseline.surprisal, under_candidate.surprisal, under_candidate.component, columns
    )
    assessment = assess(description, replace(window_fit, under_baseline=under_baseline))
    # The old baseline learns what it can too, since regimes are chosen and alerts explained against it.
    return replace(assessment, is_below_median=not tensor.window.is_approximate)


def _trained(description: Description, tensor: Tensor, options: Options) -> tuple[Components, History, int]:
    """Return the successor after this window: its components, its history, and how many windows it has learnt."""
    saved = description.memories[SUCCESSOR]
    components = decode_regime(saved["components"].tobytes(), description.model)
    history, windows = History(saved["counts"], saved["flows"]), saved["windows"]
    regimes = {description.baseline: replace(description.regimes[description.baseline], components=components)}
    successor = replace(description, regimes=regimes if windows else {}, history=history)
    window_fit = opsifi_decomposition(successor, tensor, options)
    components, flows = window_fit.baseline, window_fit.uniform
    if windows >= WARM_UP:
        history = remember_window(history, assess(successor, window_fit), len(tensor), windows, 1.0)
    if windows:
        fits = window_fit.under_baseline.take(flows), window_fit.under_candidate.take(flows)
        components = absorb(components, tensor.take(flows), *fits)
    return components, remember_flows(history, window_fit, windows), windows + 1


def _merged_history(old: History, new: History) -> History:
    """Keep the old histograms of the two scored statistics, which span busy hours that the successor has not seen.

    Where the statistic is higher under the successor, its histogram is moved up until their tails start together.
    """
    counts = new.counts.copy()
    for row in (EXCESS, GROUP):
        shift = histogram.upper_tail(new.counts[row], TAIL)[0] - histogram.upper_tail(old.counts[row], TAIL)[0]
        bins = np.minimum(np.arange(BINS) + max(round(shift), 0), BINS - 1)
        counts[row] = np.bincount(bins, old.counts[row], BINS)
    return replace(new, counts=counts)


def step_and_relearn(
    description: Description,
    window: Window,
    options: Options,
    *,
    mute: Mute | None = None,
    intel: ThreatLists | None = None,
) -> tuple[Description, Verdict]:
    """Do the method's `step`. If the description has a successor, train that on the window, if it is ordinary."""
    if SUCCESSOR not in description.memories:
        return step(description, window, options, mute=mute, intel=intel)
    assessed = []

    def assess_and_keep(description: Description, window_fit: WindowFit) -> Assessment:
        assessed.append((window_fit.tensor, assessment := _assess_masked(description, window_fit)))
        return assessment

    after, verdict = step(description, window, options, mute=mute, intel=intel, parts=Parts(assess=assess_and_keep))
    del after.memories[UnusualFlows.name]  # A baseline that will be replaced says nothing of the next one's surprisal.
    ((tensor, assessment),) = assessed
    if window.is_approximate or score_of(assessment.odds) > OUTLIER_SCORE or after.in_alerting_regime:
        return after, verdict
    components, history, windows = _trained(after, tensor, options)
    if windows < RELEARNING:
        after.memories[SUCCESSOR] = successor_memory(components, history, windows)
        return after, verdict
    del after.memories[SUCCESSOR]
    regimes = after.regimes | {after.baseline: replace(after.regimes[after.baseline], components=components)}
    return replace(after, regimes=regimes, history=_merged_history(after.history, history)), verdict
