"""What is remembered of a sensor's conversations."""

from dataclasses import dataclass, field
from functools import partial

from state.tables import Rows, row_type
from udfs.method.window import MAX_NAME

LOG_STEPS = 512
"""Sizes and gaps are kept as natural logs, in this many steps to the unit."""

CONVERSATION = row_type(
    ("source", "<u8"),
    ("destination", "<u8"),  # The keys of its hosts. Where destinations take turns, that of the commonest.
    ("first", "<u4"),  # The time of its first flow. All times are in seconds on the network's clock.
    ("end", "<f4"),  # The time of its last flow, in seconds after `last`.
    ("sent", "<f4"),
    ("received", "<f4"),  # All its bytes.
    ("chained", "<f4"),  # The duration of its last connection, which an exporter may have cut into several records.
    ("longest", "<f4"),
    # A run is the part of it since it last was unpredictable. A call is a flow, with those that follow at once.
    ("since", "<u4"),
    ("latest", "<u4"),
    ("flows", "<u4"),
    ("elsewhere", "<u4"),  # Those of its flows that did not go to `destination`, or came before that was the commonest.
    ("calls", "<u4"),
    ("call", "<f4"),  # The time of its last call, in seconds after `last`.
    ("alerted_at", "<u4"),  # 0 if the run has not alerted.
    ("reviewed", "<u4"),  # The run's calls when it was last compared with the others, or 0.
    ("service", "<u4"),  # The hash of its port, its protocol and its direction.
    ("port", "<i4"),
    ("usual_sent", "<i2"),
    ("usual_received", "<i2"),
    ("usual_gap", "<i2"),
    # Each of these votes rises with a call that agrees, and falls with another. At 0 the next call's value is taken.
    ("size_votes", "u1"),
    ("gap_votes", "u1"),
    ("destination_votes", "u1"),
    # Counts of its latest calls. All are halved when the first is full.
    ("compared", "u1"),
    ("alike", "u1"),
    ("on_beat", "u1"),
    ("near_beat", "u1"),
    ("long_queries", "u1"),
    ("unanswered", "u1"),
    # What its last review found. The chances are in 255ths.
    ("chance_alike", "u1"),
    ("chance_on_beat", "u1"),
    ("clients", "u1"),
    ("twins", "u1"),
    ("flags", "u1"),
    ("direction", "u1"),
    ("protocol", "u1"),
)
IS_OLD, HAS_ODD_SERVICE, WAS_DUE, IS_LEARNT, IS_IN_STEP = 1, 2, 4, 8, 16
"""Its flags: the host has done this from the start; few hosts use its high port; it was reviewed on reaching the
strength to alert; it has alerted for a whole hold; a call in its last window kept to its pattern."""
NAME = row_type(("text", f"S{MAX_NAME}"))


@dataclass
class Memory:
    by_destination: Rows = field(default_factory=partial(Rows.empty, CONVERSATION, 65_536))
    """A row for each source, service and destination."""
    by_size: Rows = field(default_factory=partial(Rows.empty, CONVERSATION, 16_384))
    """A row for each inside source, service and class of size, wherever its flows return to. It follows an implant
    whose servers take turns, and picks one out of all that goes to a proxy."""
    names: Rows = field(default_factory=partial(Rows.empty, NAME, 8192))
    """The addresses of the hosts whose conversations may be leads."""
    watched: float = 0.0
    """The seconds for which conversations have been followed."""
    settled: int = 0
    """The end of the warm-up, so far."""
