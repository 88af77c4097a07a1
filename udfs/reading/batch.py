"""What reading yields. Every line ends up as a flow, a reject or one of the skipped."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa

if TYPE_CHECKING:
    from udfs.reading.blocks import Block

MALFORMED, BAD_TIME, TOO_LONG, LATE, OVER_LIMIT = REASONS = "malformed", "bad time", "too long", "late", "over limit"
FIRST_FLOWS, LAST_FLOWS = slice(15), slice(-15, None)
REJECT_TEXT = 2000
"""Characters of a rejected record that are kept."""


class Reject(NamedTuple):
    reason: str
    detail: str
    origin: str
    """PATH:LINE, or TOPIC/PARTITION:OFFSET."""
    text: str
    sensor: str | None = None
    """Known only of a record that could be read."""


class Fault(NamedTuple):
    """Why the record at one position of a block cannot be used."""

    row: int
    reason: str
    detail: str


@dataclass
class Records:
    """The fields that were asked for, of the records that could be taken apart."""

    rows: np.ndarray
    """Each record's position in its block."""
    columns: dict[tuple[str, ...], pa.Array]
    """By the names of the field. A field that no record has is left out."""
    faults: list[Fault] = field(default_factory=list)
    continuation_lines: int = 0
    """Lines that go on with the record above them, after a line break inside quotes."""


@dataclass
class Batch:
    flows: pa.Table
    """In the order of the input."""
    rows: np.ndarray
    """The line of its block that each flow is from. An envelope may hold many."""
    rejects: list[Reject]
    skipped: int
    """Counted where each line is skipped, never as the remainder, so that tests notice a line that is lost."""
    records: "Block | None" = None
    record_rows: np.ndarray | None = None
    """The records with no envelope, and which of them each flow is. Parquet has none."""

    def time_at(self, end: slice) -> int:
        """Return the median event time of a few flows at one end, which one stray flow cannot move."""
        return int(np.median(self.flows["time"].to_numpy()[end]))
