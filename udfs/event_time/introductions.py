"""Telling the window function that a sensor has no saved state, which spares it two round trips to the JVM."""

from collections.abc import Iterable, Iterator

from state.fragments import FORGET, NEW, Fragment


class Introductions:
    """Those of one group of sensors.

    They are made only where that is certain: the group had no state when this worker began, and has forgotten no sensor
    since. A forgotten sensor leaves its next regime id in the window function's state.
    """

    def __init__(self, *, group_has_state: bool) -> None:
        self._introduced: set[str] | None = None if group_has_state else set()

    def ahead_of(self, fragments: Iterable[Fragment]) -> Iterator[Fragment]:
        """Put a control record before each sensor's first fragment. All the group's fragments must pass here."""
        for fragment in fragments:
            if fragment.kind == FORGET:
                self._introduced = None
            elif self._introduced is not None and fragment.sensor not in self._introduced:
                self._introduced.add(fragment.sensor)
                yield Fragment(fragment.sensor, 0, NEW)
            yield fragment
