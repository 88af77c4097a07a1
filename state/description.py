"""The paper's compact description of one sensor's stream."""

from dataclasses import dataclass

import numpy as np

from state.components import Components


@dataclass(frozen=True)
class Model:
    """The settings that give saved state its meaning. State is refused under any others."""

    window: int
    """τ, in microseconds."""
    categorical: tuple[str, ...]
    continuous: tuple[str, ...]
    components: int = 48

    def no_components(self) -> Components:
        return Components.empty(self.components, len(self.categorical), len(self.continuous))


@dataclass(frozen=True)
class Regime:
    """A pattern of traffic, and how much of the stream it has described."""

    components: Components
    length: float
    """Its windows, each faded by its age. The longest regime is the normal one."""
    last_window: int
    """The position in the stream at which it was last in use."""


@dataclass(frozen=True)
class Description:
    """C = {R, Θ, G, S}. Of the segments only their number is kept; the switches themselves are in the sink."""

    model: Model
    scales: np.ndarray
    """float64[M]: the unit in which each continuous attribute is modelled; 0 until it has had a positive value."""
    previous: Components
    """The last window's components: the next one's priors."""
    regimes: dict[int, Regime]
    current: int | None = None
    next_id: int = 0
    windows: int = 0
    segments: int = 0
    recent_scores: tuple[float, ...] = ()

    @classmethod
    def empty(cls, model: Model) -> "Description":
        return cls(model, np.zeros(len(model.continuous)), model.no_components(), {})

    @property
    def normal(self) -> int:
        """The id of the majority regime."""
        return max(self.regimes, key=lambda id_: (self.regimes[id_].length, -id_))
