"""The guard on learning, which is needed because a detector that learns from an attack stops seeing it."""

from collections.abc import Sequence

import numpy as np

from state.description import Description
from udfs.method.cyberscope.opsifi.window_fit import WindowFit
from udfs.method.detector import Detector, Observation, Permission
from udfs.method.options import TRUSTED_WINDOWS, WARM_UP
from udfs.method.policy.holds import MAX_NEW_HOLDS, held_causes, regime_cause, renew
from udfs.method.sides import INSIDE
from udfs.method.traffic import Traffic

SHARING_HOSTS, SHARED_PART = 5, 0.8
"""A change is learnt at once if its surprisal is spread over this many hosts, and this part of it is from inside.
Waiting would teach nothing, since no one host is behind it, and each host is still judged on its own."""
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


def _is_shared(traffic: Traffic) -> bool:
    """Tell whether the window's surprisal is spread over many inside hosts, as at the start of a working day."""
    by_source = np.bincount(traffic.columns.source, traffic.columns.surprisal, len(traffic.sides))
    total, of_insiders = by_source.sum(), by_source[traffic.sides == INSIDE]
    # The squares give the number of equal hosts that would be as concentrated.
    return bool(of_insiders.sum() > SHARED_PART * total and total**2 >= SHARING_HOSTS * np.square(by_source).sum())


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

    The cause of a change is its leading host, or its regime if there are no addresses. A change that many hosts share
    has no single cause.
    """
    position, now, options, cause = description.windows - 1, seen.window_fit.tensor.window.start, seen.options, None
    has_changed = is_outlier or description.current != description.baseline
    is_shared = bool(has_changed and seen.traffic and _is_shared(seen.traffic))
    if has_changed and not is_shared:
        cause = _leading_host(seen.window_fit, seen.traffic) if seen.traffic else regime_cause(description.current)
    causes = [key for detector in detectors for key in detector.suspects[:MAX_NEW_HOLDS]]
    holds = renew(
        description.holds, [*causes, cause] if is_outlier and cause is not None else causes, now, options.hold
    )
    held = held_causes(holds, now, options.hold)
    horizon = options.adaptation_horizon(description.model.window)
    has_lasted = is_shared or _has_lasted(description, is_outlier, cause in held, horizon)

    is_suspect = is_outlier or position < description.learns_from
    is_typical = seen.assessment.is_below_median or position < TRUSTED_WINDOWS
    learns_from = position + 1 + AFTERMATH if is_outlier and cause in held else description.learns_from
    return description.changed(holds=holds, learns_from=learns_from), Permission(
        enters_history=has_lasted or not (is_suspect or description.in_alerting_regime),
        enters_baseline=has_lasted or (description.current == description.baseline and not is_suspect and is_typical),
        has_lasted=has_lasted,
        accepts_change=has_lasted and is_suspect and not is_shared,
        held=held,
    )
