"""The paper's compact description of one sensor's stream."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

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
    oriented: tuple[str, ...] = ()
    """The categorical attributes that come from orienting one-way records."""
    format: str = ""
    """The name of the input's format, if it is a known one. Another format's attributes mean other things."""

    def no_components(self) -> Components:
        return Components.empty(self.components, len(self.categorical), len(self.continuous))


@dataclass(unsafe_hash=True)
class Regime:
    """A pattern of traffic, and how much of the stream it has described."""

    components: Components
    """Ordinary traffic, for the baseline. Any other regime holds only the flows that it adds to the baseline."""
    share: float
    """The part of its last window that these components explained; 1 for the baseline."""
    length: float
    """Its windows, each decayed by its age. The longest regime is the majority one."""
    outliers: float
    """How many of those windows scored too high to be learnt as ordinary."""
    last_window: int
    """The position in the stream at which it was last in use."""


BINS = 512
FLOW_SURPRISAL, RATE, EXCESS, GROUP = range(4)
"""The rows of History.counts."""


@dataclass
class History:
    """What this sensor's ordinary windows are like. The score is calibrated against it."""

    counts: np.ndarray
    """float64[4, BINS]: decaying histograms of a flow's surprisal, and of three statistics of a window."""
    flows: float = 0.0
    """The mean number of flows in recent ordinary windows."""


class Hold(NamedTuple):
    """A cause of alerts: the starts of the first and the last window in which it was one, in microseconds."""

    first: int
    last: int


@dataclass(frozen=True)
class Description:
    """The paper's C = {R, Θ, G, S}. Only the number of segments is kept: the switches themselves are in the output."""

    model: Model
    scales: np.ndarray
    """float64[M]: the unit in which each continuous attribute is modelled; 0 until it has had a positive value."""
    previous: Components
    """The last window's components: the next one's priors."""
    history: History
    regimes: dict[int, Regime]
    baseline: int = 0
    """The id of the regime of ordinary traffic, on which the others build."""
    current: int = 0
    next_id: int = 0
    windows: int = 0
    segments: int = 0
    learns_from: int = 0
    """The position of the next window that may be learnt. An attack's faintest windows follow its outliers."""
    last_start: int = 0
    """The start of the last window, in microseconds."""
    memories: dict[str, Any] = field(default_factory=dict)
    """By the name of their detector: see `state.memories`."""
    holds: dict[int, Hold] = field(default_factory=dict)
    """By the key of a host, which is odd, or by twice the id of a regime."""

    @classmethod
    def empty(cls, model: Model, first_id: int = 0) -> "Description":
        scales, history = np.zeros(len(model.continuous)), History(np.zeros((4, BINS)))
        return cls(model, scales, model.no_components(), history, {}, first_id, first_id, first_id)

    def changed(self, **fields: object) -> "Description":
        """Do what `dataclasses.replace` does, but faster, because it skips the frozen initialiser."""
        copy = object.__new__(Description)
        object.__setattr__(copy, "__dict__", vars(self) | fields)
        return copy

    @property
    def normal(self) -> int:
        """The id of the majority regime."""
        return -max([(regime.length, -id_) for id_, regime in self.regimes.items()])[1]

    @property
    def in_alerting_regime(self) -> bool:
        """Whether the current regime is an overlay, most of whose windows were outliers."""
        regime = self.regimes[self.current]
        return self.current != self.baseline and regime.outliers > regime.length / 2
