"""The guard on learning, which is needed because a detector that learns from an attack stops seeing it."""

from dataclasses import dataclass

from state.description import Description, Hold
from udfs.method.constants import AFTERMATH, MAX_NEW_HOLDS, TRUSTED_WINDOWS, WARM_UP
from udfs.method.options import Options
from udfs.method.scoring.attribution import leading_host
from udfs.method.scoring.holds import held_causes, regime_cause, renew
from udfs.method.scoring.judgement import Judgement


@dataclass(slots=True)
class Permission:
    """What may be learnt from a window, and what the guard must remember for the next ones."""

    enters_history: bool
    """Whether the window counts as ordinary in the histograms that calibrate the score."""
    enters_baseline: bool
    """Whether the baseline regime absorbs its flows."""
    has_lasted: bool
    """Whether it belongs to a change that has gone on for long enough to be ordinary."""
    accepts_change: bool
    """Whether it is learnt only for that reason: it was an outlier, or came soon after one."""
    held: list[int]
    """The keys of the hosts and regimes whose behaviour may not be learnt now."""
    holds: dict[int, Hold]
    learns_from: int
    """The new values of the description's fields of these names."""


def _renew_holds(
    description: Description, judgement: Judgement, options: Options
) -> tuple[dict[int, Hold], int | None]:
    """Put the window's outliers on hold. Also return the cause of the window's change, if it has a single one.

    That cause is the leading host, or the regime if there are no addresses. A change that many hosts share, such as
    the start of a working day, has no single cause.
    """
    hosts, cause = judgement.hosts, None
    causes = list(dict.fromkeys(hosts.outliers()))[:MAX_NEW_HOLDS] if hosts else []
    if judgement.is_outlier or description.current != description.baseline:
        cause = leading_host(judgement.window_fit, hosts) if hosts else regime_cause(description.current)
    if judgement.is_outlier:
        causes += judgement.suspects if cause is None else [cause, *judgement.suspects]
    return renew(description.holds, causes, judgement.window_fit.tensor.window.start, options.hold), cause


def _has_lasted(description: Description, is_outlier: bool, is_held: bool, horizon: float) -> bool:
    regime, baseline = description.regimes[description.current], description.regimes[description.baseline]
    if regime is baseline:
        return is_outlier and not is_held and regime.outliers >= horizon
    # A baseline of only a few windows may itself have been the exception.
    if baseline.length < WARM_UP and regime.length >= 2 * baseline.length:
        return True
    return not is_held and regime.length >= horizon


def guard_learning(description: Description, judgement: Judgement, options: Options) -> Permission:
    """Decide what is learnt from the window that has just been assigned to the description's current regime."""
    position, is_outlier = description.windows - 1, judgement.is_outlier
    holds, cause = _renew_holds(description, judgement, options)
    held = held_causes(holds, judgement.window_fit.tensor.window.start, options.hold)
    horizon = options.adaptation_horizon(description.model.window)
    has_lasted = _has_lasted(description, is_outlier, cause in held, horizon)

    is_suspect = is_outlier or position < description.learns_from
    is_typical = judgement.flows.is_below_median or position < TRUSTED_WINDOWS
    return Permission(
        enters_history=has_lasted or not (is_suspect or description.in_alerting_regime),
        enters_baseline=has_lasted or (description.current == description.baseline and not is_suspect and is_typical),
        has_lasted=has_lasted,
        accepts_change=has_lasted and is_suspect,
        held=held,
        holds=holds,
        learns_from=position + 1 + AFTERMATH if is_outlier and cause in held else description.learns_from,
    )
