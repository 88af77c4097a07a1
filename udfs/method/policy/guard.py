"""The guard on learning, which is needed because a detector that learns from an attack stops seeing it."""

from collections.abc import Sequence

import numpy as np

from state.description import Description
from udfs.method.cyberscope.opsifi.window_fit import WindowFit
from udfs.method.detector import Detector, Observation, Permission
from udfs.method.options import TRUSTED_WINDOWS, WARM_UP
from udfs.method.policy.holds import MAX_NEW_HOLDS, held_causes, regime_cause, renew
from udfs.method.traffic import Traffic

AFTERMATH = 5
"""Windows after an outlier on hold that are not learnt, because an attack's faintest windows follow its outliers."""


def _leading_host(window_fit: WindowFit, traffic: Traffic) -> int | None:
    """Return the key of the source, or else the destination, of most flows in the component that saves most bits."""
    in_component = window_fit.under_candidate.component[traffic.positions] == window_fit.gains.argmax()
    for numbers in (traffic.columns.source, traffic.columns.destination):
        counts = np.bincount(numbers[in_component], minlength=1)
        if 2 * counts.max() > counts.sum() and (key := traffic.host_keys[counts.argmax()]):
            return int(key)
    return None


def _has_lasted(description: Description, is_outlier: bool, is_held: bool, horizon: float) -> bool:
    regime, baseline = description.regimes[description.current], description.regimes[description.baseline]
    if regime is baseline:
        return is_outlier and not is_held and regime.outliers >= horizon
    # A baseline of only a few windows may itself have been the exception.
    if baseline.length < WARM_UP and regime.length >= 2 * baseline.length:
        return True
    return not is_held and regime.length >= horizon


def guard_learning(
    description: Description, seen: Observation, detectors: Sequence[Detector], is_outlier: bool
) -> tuple[Description, Permission]:
    """Put the outliers on hold, and decide what is learnt from the window that has just joined the current regime.

    The cause of a change is its leading host, or its regime if there are no addresses. A change that many hosts share,
    such as the start of a working day, has no single cause.
    """
    position, now, options, cause = description.windows - 1, seen.window_fit.tensor.window.start, seen.options, None
    if is_outlier or description.current != description.baseline:
        cause = _leading_host(seen.window_fit, seen.traffic) if seen.traffic else regime_cause(description.current)
    causes = [key for detector in detectors for key in detector.suspects[:MAX_NEW_HOLDS]]
    holds = renew(
        description.holds, [*causes, cause] if is_outlier and cause is not None else causes, now, options.hold
    )
    held = held_causes(holds, now, options.hold)
    horizon = options.adaptation_horizon(description.model.window)
    has_lasted = _has_lasted(description, is_outlier, cause in held, horizon)

    is_suspect = is_outlier or position < description.learns_from
    is_typical = seen.assessment.is_below_median or position < TRUSTED_WINDOWS
    learns_from = position + 1 + AFTERMATH if is_outlier and cause in held else description.learns_from
    return description.changed(holds=holds, learns_from=learns_from), Permission(
        enters_history=has_lasted or not (is_suspect or description.in_alerting_regime),
        enters_baseline=has_lasted or (description.current == description.baseline and not is_suspect and is_typical),
        has_lasted=has_lasted,
        accepts_change=has_lasted and is_suspect,
        held=held,
    )
