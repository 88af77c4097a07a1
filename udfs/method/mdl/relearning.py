"""Replacing a baseline that was learnt from one-way records before they were oriented. See `state.migration`.

The old baseline goes on scoring, with the attributes that it does not know treated as missing values. Meanwhile its
successor learns from the ordinary windows, and then takes its place under the same regime id.
"""

from dataclasses import replace

import numpy as np

from state.description import BINS, EXCESS, GROUP, Description, History, Model, Successor
from state.orientation import DIRECTION, DIRECTION_KEYS, PORT, REQUEST
from udfs.method.constants import OUTLIER_SCORE, RELEARNING, TAIL, TICKS, WARM_UP
from udfs.method.mdl.absorption import absorb
from udfs.method.opsifi.likelihood import evaluate, gains_by_component
from udfs.method.opsifi.tensor import Tensor
from udfs.method.opsifi.window_fit import WindowFit, opsifi_decomposition
from udfs.method.options import Options
from udfs.method.scoring import histogram
from udfs.method.scoring.flows import Assessment, assess, remember_flows, remember_window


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


def assess_masked(description: Description, window_fit: WindowFit) -> tuple[WindowFit, Assessment]:
    """Score the window on what the old baseline knows. Also return the fit with the gains behind that score."""
    tensor, columns = _masked(window_fit.tensor, description.model), len(window_fit.gains)
    tick_flows = np.bincount(tensor.ticks * columns + window_fit.under_candidate.component, minlength=TICKS * columns)
    under_baseline = evaluate(window_fit.baseline, tensor)
    under_candidate = evaluate(
        window_fit.candidate.components, tensor, tick_flows.reshape(TICKS, columns).astype(float)
    )
    gains = gains_by_component(under_baseline.surprisal, under_candidate.surprisal, under_candidate.component, columns)
    assessment = assess(description.history, replace(window_fit, under_baseline=under_baseline, gains=gains))
    # The old baseline learns what it can too, since regimes are chosen and alerts explained against it.
    return replace(window_fit, gains=gains), replace(assessment, is_below_median=not tensor.window.migrated)


def _trained(successor: Successor, description: Description, tensor: Tensor, options: Options) -> Successor:
    baseline = replace(description.regimes[description.baseline], components=successor.components)
    regimes = {description.baseline: baseline} if successor.windows else {}
    window_fit = opsifi_decomposition(replace(description, regimes=regimes), tensor, options)
    history, components, flows = successor.history, window_fit.baseline, window_fit.uniform
    if successor.windows >= WARM_UP:
        history = remember_window(history, assess(history, window_fit), len(tensor), successor.windows, 1.0)
    if successor.windows:
        fits = window_fit.under_baseline.take(flows), window_fit.under_candidate.take(flows)
        components = absorb(components, tensor.take(flows), *fits)
    return Successor(components, remember_flows(history, window_fit, successor.windows), successor.windows + 1)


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


def relearn(description: Description, tensor: Tensor, score: float, options: Options) -> Description:
    """Train the successor on the window that the description has just taken in, if that is an ordinary one."""
    is_ordinary = score <= OUTLIER_SCORE and not description.in_alerting_regime
    if not description.successor or tensor.window.migrated or not is_ordinary:
        return description
    successor = _trained(description.successor, description, tensor, options)
    if successor.windows < RELEARNING:
        return replace(description, successor=successor)
    baseline = replace(description.regimes[description.baseline], components=successor.components)
    return replace(
        description,
        regimes=description.regimes | {description.baseline: baseline},
        history=_merged_history(description.history, successor.history),
        successor=None,
    )
