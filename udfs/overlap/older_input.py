"""One sensor's windows from before those that its model carries. The model's own description never learns them."""

from state.description import Description
from state.incidents import PastIncidents
from state.seen_flows import SeenFlows
from udfs.overlap.repeats import Sifted, are_new, fingerprints
from udfs.overlap.stand_ins import as_if_next, without_clocks
from udfs.transport.fragments import assemble


class OlderInput:
    """It is not checkpointed. After a recovery, the stand-in learns the hosts anew."""

    def __init__(self, seen: SeenFlows, past_incidents: dict[str, PastIncidents]) -> None:
        self._seen, self._is_repeating = seen, False
        self.past_incidents = dict(past_incidents)
        """As they were before this input."""
        self.stand_in: Description | None = None
        """It learns the stretches of time that the model has not seen."""

    def sift(self, start: int, payloads: list[bytes], description: Description) -> Sifted:
        """Leave out the repeats in the window that starts at `start` milliseconds."""
        window = assemble(start, payloads, description.model)
        if (seen := self._seen.windows.get(window.start)) is not None:
            return Sifted.by(are_new(fingerprints(window), seen), payloads, description.model)
        # A few flows are long connections that were logged late. After full windows, thin ones are quiet hours.
        is_full = len(window) >= description.history.flows / 2
        self._is_repeating = self._seen.spans_over(window.start) and (is_full or self._is_repeating)
        return Sifted([], presumed=len(window)) if self._is_repeating else Sifted(payloads)

    def judge_of(self, start: int, flows: int, description: Description) -> tuple[Description, bool]:
        """Return what judges the new flows of a window, and whether it is the stand-in, which learns them."""
        if self._seen.covers(start) or (not self.stand_in and flows < description.history.flows / 2):
            return as_if_next(description, start), False
        if not self.stand_in or self.stand_in.last_start >= start:
            return without_clocks(description, start), True
        return self.stand_in, True
