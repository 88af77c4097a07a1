"""What a detector returns: who did what, since when, on what evidence, and in which flows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from state.incidents import MEDIUM, UNUSUAL_FLOWS, Subject

OUTLIER_SCORE = 3.0
"""A window or host that scores higher is not learnt, so that an attack cannot raise its own threshold. It does not
follow --false-alert-rate, so that the flag changes which windows alert and never their scores."""
OUTLIER_ODDS = 10**OUTLIER_SCORE
CROWD = 3
"""What this many other hosts have long done, or where they have long gone, is ordinary."""


def score_of(odds: float) -> float:
    """Return -log10 of the probability that goes with these odds against an event."""
    return math.log1p(odds) / math.log(10)


def faded(strength: Any, age: Any) -> Any:
    """Return a lead's strength that many seconds after its last flow. It halves in a week."""
    return strength * 0.5 ** (np.maximum(age, 0) / (7 * 86400))


class Values(NamedTuple):
    """The values that some flows have in a categorical attribute or an address."""

    distinct: int
    shares: dict[str, float]
    """Those of the most frequent ones, the largest first."""

    @property
    def main(self) -> str | None:
        """The value that most of the flows have."""
        return next((value for value, share in self.shares.items() if share > 0.5), None)


class Measure(NamedTuple):
    """A continuous attribute's median in some flows, and in ordinary traffic."""

    typical: float | None
    normal: float | None
    unit: str
    role: str = ""
    """The name of the field of `Roles` that it fills, if any. The output leaves it out."""


class Group(NamedTuple):
    """Some flows of one window. The fields are those of a group in an explanation: see docs/reference.md."""

    components: list[int]
    flows: int
    normal_flows: float
    share: float
    normal_share: float
    categorical: dict[str, Values]
    continuous: dict[str, Measure]
    sources: Values
    destinations: Values


class Episode(NamedTuple):
    """What a host or the sensor did over one or more windows. The fields are those of a group's `finding`."""

    statistic: str
    host: str | None
    role: str | None
    new_host: bool
    since: int
    """In microseconds since the Unix epoch."""
    total: int
    normal: float


@dataclass(frozen=True, eq=False)
class Finding:
    odds: float
    """The odds against ordinary traffic giving such a finding. They add to the window's."""
    subject: Subject
    summary: str
    group: Group
    rows: np.ndarray
    """The window's rows that the group describes."""
    episode: Episode | None = None
    behaviour: str = UNUSUAL_FLOWS
    other_clients: int = 0
    """How many other hosts are known to use its destination."""
    pause: float = 0.0
    """The seconds for which the behaviour may show in no window, and yet go on."""
    is_whole: bool = False
    """Whether every flow that matches its subject is part of it, in any window."""
    is_estimate: bool = False
    """Whether its episode's start and total are estimates."""
    manner: str = ""
    note: str = ""
    """Clauses for its incident's sentence: what its flows are like, and what makes them unusual."""
    intel: Mapping[str, np.ndarray] = field(default_factory=dict)
    """The rows that each entry of the threat lists matches."""

    # The policy sets the rest.
    direction: str | None = None
    severity: str = MEDIUM
    window_odds: float | None = None
    """Set on a window's strongest finding, which takes the evidence from all sides."""
    further: Sequence["Finding"] = ()
    """Weaker findings of the same behaviour of its source, against other targets."""
    owns_regime: bool = False
    """Whether its flows are what the window's regime adds to ordinary traffic."""
    names: Sequence[str] = ()
    signatures: Sequence[dict[str, Any]] = ()

    @property
    def score(self) -> float:
        return score_of(self.window_odds or self.odds)


class Lead(NamedTuple):
    """Something that is worth a look, whether or not it alerted. The fields are those of its record."""

    strength: float
    source: str | None
    destination: str | None
    port: str | None
    direction: str | None
    behaviour: str
    summary: str
    since: int
    last_seen: int
    """In microseconds since the Unix epoch."""


class Change(NamedTuple):
    """Something that alerted, and has lasted for so long that it is learnt as ordinary. One field is set."""

    regime: int | None
    source: str | None = None
    destination: str | None = None
