"""The method's settings that may change between runs on the same state."""

from dataclasses import dataclass

TRUSTED_WINDOWS = 10
"""This many first windows are learnt whatever their score, because the score has no history yet."""
WARM_UP = 20
"""This many first windows never alert. With fewer, the tail of the score's history would hold under two windows."""
HOLD = 25 * 3_600_000_000
"""Microseconds from a cause's first alert until it may be learnt, so that an attack still alerts on the next shift."""
HOLD_LAPSE = 28 * 3_600_000_000
"""Microseconds without an alert after which a cause is forgotten. A nightly job returns within it, and so is learnt."""
HORIZON, LEAST_HORIZON, MOST_HORIZON = 12 * 3600e6, 48, 240
"""The adaptation horizon is 12 hours in microseconds, so that a working day is learnt in a day or two. It is kept
within these numbers of windows, so that it means much the same at any window size."""
MEMORY_HORIZONS = 16
"""The half-life of regimes' lengths and of the score's history, in horizons: about a week, with its weekend."""


@dataclass(frozen=True)
class Options:
    """Except for `units`, the fields are the settings of the same names in docs/reference.md."""

    sweeps: int = 10
    seed: int = 0
    false_alert_rate: float = 0.001
    adapt_after: int | None = None
    """In microseconds."""
    units: tuple[str, ...] = ()
    """The unit of each continuous attribute, such as "s" or "bytes". Explanations show it."""
    sent_field: str | None = None
    received_field: str | None = None
    """The continuous attributes that count the bytes from and to a flow's initiator, where their names do not say."""
    home_networks: tuple[str, ...] = ()

    @property
    def hold(self) -> int:
        """Microseconds from a cause's first alert until it may be learnt as ordinary."""
        return HOLD if self.adapt_after is None else self.adapt_after

    def adaptation_horizon(self, window: int) -> float:
        """Return how many windows of that length a change must fill before it is learnt as ordinary."""
        if self.adapt_after is None:
            return min(max(HORIZON / window, LEAST_HORIZON), MOST_HORIZON)
        return max(self.adapt_after / window, 1)

    def decay(self, window: int) -> float:
        """Return the factor by which regimes' lengths and the score's history shrink with each window."""
        return float(0.5 ** (1 / (MEMORY_HORIZONS * max(self.adaptation_horizon(window), LEAST_HORIZON))))
