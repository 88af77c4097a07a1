"""Replacing a baseline that was learnt from one-way records before they were oriented. See `state.migration`.

The old baseline goes on scoring, with the attributes that it does not know treated as missing values. Meanwhile its
successor learns from the ordinary windows, and then takes its place under the same regime id.
"""

from dataclasses import replace

import numpy as np

from state.description import BINS, EXCESS, GROUP, Description, History, Model, Successor
from state.orientation import DIRECTION, DIRECTION_KEYS, PORT, REQUEST
from udfs.method import histogram
from udfs.method.absorption import absorb
from udfs.method.evidence import Evidence, gather
from udfs.method.likelihood import evaluate
from udfs.method.options import WARM_UP, Options
from udfs.method.score import OUTLIER, TAIL, Assessment, assess, remember_flows, remember_window
from udfs.method.tensor import TICKS, Tensor

RELEARNING = 2 * WARM_UP
"""Ordinary windows that the successor learns. The second half also shows what statistics are usual under it."""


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


def assess_masked(description: Description, evidence: Evidence) -> tuple[Evidence, Assessment]:
    """Score the window on what the old baseline knows. Also return the evidence with the gains behind that score."""
    tensor, columns = _masked(evidence.tensor, description.model), len(evidence.gains)
    tick_flows = np.bincount(tensor.ticks * columns + evidence.under_candidate.component, minlength=TICKS * columns)
    under_base = evaluate(evidence.base, tensor)
    under_candidate = evaluate(evidence.candidate.components, tensor, tick_flows.reshape(TICKS, columns).astype(float))
    gains = np.bincount(under_candidate.component, under_base.bits - under_candidate.bits, columns)
    assessment = assess(description.history, replace(evidence, under_base=under_base, gains=gains))
    # The old baseline learns what it can too, since regimes are chosen and alerts explained against it.
    return replace(evidence, gains=gains), replace(assessment, calm=not tensor.window.migrated)


def _trained(successor: Successor, description: Description, tensor: Tensor, options: Options) -> Successor:
    baseline = replace(description.regimes[description.base], components=successor.components)
    regimes = {description.base: baseline} if successor.windows else {}
    evidence = gather(replace(description, regimes=regimes), tensor, options)
    history, components, flows = successor.history, evidence.base, evidence.uniform
    if successor.windows >= WARM_UP:
        history = remember_window(history, assess(history, evidence), len(tensor), successor.windows, 1.0)
    if successor.windows:
        fits = evidence.under_base.take(flows), evidence.under_candidate.take(flows)
        components = absorb(components, tensor.take(flows), *fits)
    return Successor(components, remember_flows(history, evidence, successor.windows), successor.windows + 1)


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
    regime = description.regimes[description.current]
    alarming = description.current != description.base and regime.outliers > regime.length / 2
    if not description.successor or tensor.window.migrated or score > OUTLIER or alarming:
        return description
    successor = _trained(description.successor, description, tensor, options)
    if successor.windows < RELEARNING:
        return replace(description, successor=successor)
    baseline = replace(description.regimes[description.base], components=successor.components)
    return replace(
        description,
        regimes=description.regimes | {description.base: baseline},
        history=_merged_history(description.history, successor.history),
        successor=None,
    )
