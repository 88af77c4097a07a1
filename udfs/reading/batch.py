"""What reading yields. Every line ends up as a flow, a reject or one of the skipped."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from udfs.reading.containers.blocks import Block
from udfs.reading.formats.context import NO_CONTEXT
from udfs.reading.rejects import Reject
from udfs.reading.syntax.carried import Lookback

FIRST_FLOWS, LAST_FLOWS = slice(15), slice(-15, None)


@dataclass
class Batch:
    flows: pa.Table
    """In the order of the input."""
    rows: np.ndarray
    """The line of its block that each flow is from. An envelope may hold many."""
    rejects: list[Reject]
    skipped: int
    """Counted where each line is skipped, never as the remainder, so that tests notice a line that is lost."""
    records: Block | None = None
    record_rows: np.ndarray | None = None
    """The records with no envelope, and which of them each flow is. Parquet has none."""
    context: pa.Table = field(default_factory=lambda: NO_CONTEXT)
    """The names and signatures that the skipped lines give, with their sensors."""
    lookback: Lookback | None = None
    """What the next block of a firewall's log must know of the lines up to here."""

    def time_at(self, end: slice) -> int:
        """Return the median event time of a few flows at one end, which one stray flow cannot move."""
        return int(np.median(self.flows["time"].to_numpy()[end]))

    def context_time_at(self, end: slice) -> int:
        """Do the same for the context, whose rows are not in the order of the input."""
        return int(np.median(np.sort(self.context["time"].to_numpy())[end])) if len(self.context) else 0
