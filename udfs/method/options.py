"""The settings that may change between runs on the same state."""

from dataclasses import dataclass

SETTLING = 5
"""The first windows are ordinary traffic by definition: there is nothing yet to compare them with."""
TRUSTING = 10
"""Up to here, every window that stays in the base regime is learnt."""
WARM_UP = 20
"""Up to here, no window alerts."""
THIN = 10
"""A window of fewer flows says little."""
HOLD = 25 * 3_600_000_000
"""Microseconds from a cause's first alert until it may be learnt as ordinary, unless `adapt_after` is given."""
_MEMORY = 16
"""The half-life of regimes' lengths and of the score's history, in multiples of the patience."""


@dataclass(frozen=True)
class Options:
    sweeps: int = 10
    seed: int = 0
    false_alert_rate: float = 0.001
    adapt_after: int | None = None
    """Microseconds that a change must last, in all, before it is learnt as ordinary."""
    units: tuple[str, ...] = ()
    """The unit of each continuous attribute, for explanations."""

    @property
    def hold(self) -> int:
        return HOLD if self.adapt_after is None else self.adapt_after

    def patience(self, window: int) -> float:
        """Return `adapt_after` in windows. By default it is 12 hours, kept within 48 to 240 windows."""
        if self.adapt_after is None:
            return min(max(12 * 3600e6 / window, 48), 240)
        return max(self.adapt_after / window, 1)

    def fade(self, window: int) -> float:
        """Return the factor by which the past fades with each window."""
        return float(0.5 ** (1 / (_MEMORY * max(self.patience(window), 48))))
