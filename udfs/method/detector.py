"""What a detector is given, and what it must give back."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from state.description import Description
from udfs.intel.lists import ThreatLists
from udfs.method.cyberscope.opsifi.window_fit import WindowFit
from udfs.method.cyberscope.score import Assessment
from udfs.method.finding import Change, Finding, Lead
from udfs.method.network import Network
from udfs.method.options import Options
from udfs.method.traffic import Traffic


@dataclass(slots=True)
class Observation:
    """One window, as all detectors see it."""

    description: Description
    """As it stood before the window."""
    options: Options
    window_fit: WindowFit
    assessment: Assessment
    traffic: Traffic | None
    """None if the window has no addresses."""
    network: Network
    """As it stands after the window."""
    held: list[int]
    recurring: list[int]
    """The keys of the hosts that are on hold, and of those that went on alerting until their hold ran out."""
    intel: ThreatLists | None = None


@dataclass(slots=True)
class Permission:
    """What may be learnt from a window."""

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


class Detector(ABC):
    """An instance is one detector's judgement of one window. It changes neither the observation nor its memory."""

    name: ClassVar[str]
    """Its memory is saved under this name, so it cannot change."""
    memory_type: ClassVar[type]
    """See `state.memories`."""
    needs_addresses: ClassVar[bool] = False
    needs_history: ClassVar[bool] = True
    """If not, it may alert during the warm-up."""
    judges_early: ClassVar[bool] = True
    """Whether it can judge a window that still lacks flows, before it has learnt the windows that lead up to it."""

    odds: float = 0.0
    """What it adds to the odds against an ordinary window being as unusual."""
    is_outlier: bool = False
    """Whether the window as a whole is too unusual to be learnt as ordinary."""
    suspects: Sequence[int] = ()
    """The keys of the hosts that are, the most unusual first."""
    judges_hosts: bool = False
    """Whether it can tell by now which hosts are unusual."""

    @abstractmethod
    def __init__(self, seen: Observation, memory: Any, earlier: Sequence["Detector"]) -> None:
        """Judge the window. `earlier` are the detectors that have done so already."""

    @abstractmethod
    def findings(self, least: float) -> Iterable[Finding]:
        """Describe at least those findings that have these odds. It is called only if the window alerts."""

    @abstractmethod
    def learn(self, permission: Permission) -> Any:
        """Return the memory after the window."""

    @property
    def strongest(self) -> float:
        """The odds of its strongest finding."""
        return self.odds

    def familiar_sources(self) -> Iterable[int]:
        """Return the numbers of the sources whose surprising flows it knows to be ordinary for them."""
        return ()

    def faint_findings(self) -> Iterable[tuple[float, Finding]]:
        """Return what is worth a lead though the window may not alert, each after its strength. See `Lead`."""
        return ()

    @classmethod
    def leads(cls, memory: Any, network: Network) -> Iterable[Lead]:
        """Return the most suspicious things in its memory, the strongest first."""
        return ()

    def learnt(self) -> Iterable[Change]:
        """Return what had alerted, and is ordinary from this window on."""
        return ()

    def without(
        self, is_kept: np.ndarray, is_muted: Callable[[Finding], object], earlier: Sequence["Detector"]
    ) -> Self:
        """Judge the window as if it held only the flows that are kept. `is_kept` is in the tensor's order."""
        rest = copy(self)
        rest.odds = sum(finding.odds for finding in self.findings(0.0) if not is_muted(finding))
        return rest
