"""The method's settings that may change between runs on the same state."""

from dataclasses import dataclass

from udfs.method.constants import HOLD, HORIZON, LEAST_HORIZON, MEMORY_HORIZONS, MOST_HORIZON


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
