"""The causes of recent alerts. Each is held, which means not learnt as ordinary, for a day from its first alert."""

from collections.abc import Iterable

from state.description import Hold
from udfs.method.options import HOLD_LAPSE

RECURRING = 0.75
"""A cause recurs if it still alerted after this share of its hold. A short attack does not, and is never learnt."""
MAX_HOLDS, MAX_NEW_HOLDS = 512, 16
"""Causes that a sensor keeps on hold, and that one window may add, which bounds the state in a flood."""


def regime_cause(regime: int) -> int:
    """Return the key of a regime. Those of hosts are odd."""
    return 2 * regime


def renew(holds: dict[int, Hold], causes: Iterable[int], now: int, hold: int) -> dict[int, Hold]:
    """Return the holds after a window with these causes. If there are too many, the longest quiet ones go."""
    kept = {cause: span for cause, span in holds.items() if abs(now - span.last) <= max(HOLD_LAPSE, hold)}
    for cause in causes:
        kept[cause] = Hold(kept[cause].first if cause in kept else now, now)
    if len(kept) > MAX_HOLDS:
        kept = dict(sorted(kept.items(), key=lambda entry: (-entry[1].last, entry[1].first))[:MAX_HOLDS])
    return kept


def held_causes(holds: dict[int, Hold], now: int, hold: int) -> list[int]:
    return [cause for cause, span in holds.items() if 0 <= now - span.first < hold]


def recurring_causes(holds: dict[int, Hold], now: int, hold: int) -> list[int]:
    """Return the causes whose hold is over, and that alerted in its last part too. What they did in it is ordinary."""
    return [
        cause
        for cause, span in holds.items()
        if now - span.first >= hold and span.last - span.first >= RECURRING * hold
    ]
