"""What a model remembers of the flows that have been scored, so that a later input cannot bring them twice."""

from dataclasses import dataclass, field
from typing import TypedDict

import numpy as np

from state.framing import pack, unpack

MOST_FLOWS = 1_000_000
"""Of a sensor. Each takes four bytes."""
_LEAST_WEIGHT = 25
"""A window takes as much memory as this many flows, however few it holds."""
_LONGEST_GAP = 3600 * 10**6
"""Spans that are no further apart are joined."""
Span = tuple[int, int]
"""The starts of a first and a last window, in microseconds."""


class SeenHeader(TypedDict):
    """The windows' fingerprints follow it, as uint32."""

    starts: list[int]
    lengths: list[int]
    spans: list[Span]


@dataclass
class SeenFlows:
    windows: dict[int, np.ndarray] = field(default_factory=dict)
    """The fingerprints of the latest windows' flows, by each window's start in microseconds."""
    spans: list[Span] = field(default_factory=list)
    """When other windows were scored, whose flows are no longer known."""
    _added: int = 0

    @classmethod
    def presumed(cls, windows: int, last_start: int, length: int) -> "SeenFlows":
        """Return the least span that so many windows take, for those that come with no fingerprints."""
        return cls(spans=[(last_start - (windows - 1) * length, last_start)] if windows else [])

    def spans_over(self, start: int) -> bool:
        return any(first <= start <= last for first, last in self.spans)

    def covers(self, start: int) -> bool:
        return start in self.windows or self.spans_over(start)

    def put(self, start: int, fingerprints: np.ndarray) -> None:
        self.windows[start] = fingerprints
        self._added += max(len(fingerprints), _LEAST_WEIGHT)
        if self._added > MOST_FLOWS // 2:
            self._trim()

    def _trim(self) -> None:
        """Keep only the span of the windows before the latest MOST_FLOWS."""
        starts = np.array(sorted(self.windows, reverse=True), np.int64)
        weights = [max(len(self.windows[start]), _LEAST_WEIGHT) for start in starts.tolist()]
        dropped = starts[np.cumsum(weights) > MOST_FLOWS].tolist()
        for start in dropped:
            del self.windows[start]
        spans, self.spans, self._added = sorted([*self.spans, *zip(dropped, dropped, strict=True)]), [], 0
        for first, last in spans:
            if self.spans and first - self.spans[-1][1] <= _LONGEST_GAP:
                self.spans[-1] = self.spans[-1][0], max(self.spans[-1][1], last)
            else:
                self.spans.append((first, last))

    def joined_with(self, later: "SeenFlows") -> "SeenFlows":
        joined = SeenFlows(self.windows | later.windows, self.spans + later.spans)
        joined._trim()
        return joined

    def encode(self) -> bytes:
        starts = sorted(self.windows)
        header = SeenHeader(starts=starts, lengths=[len(self.windows[start]) for start in starts], spans=self.spans)
        return pack(header, *(self.windows[start].astype("<u4").tobytes() for start in starts))

    @classmethod
    def decode(cls, saved: bytes) -> "SeenFlows":
        header: SeenHeader
        header, body = unpack(saved)
        of_windows = np.split(np.frombuffer(body, "<u4"), np.cumsum(header["lengths"], dtype=np.int64))[:-1]
        spans = [(first, last) for first, last in header["spans"]]
        return cls(dict(zip(header["starts"], of_windows, strict=True)), spans)
