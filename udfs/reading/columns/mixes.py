"""One-way records among two-way ones. A two-way record can be cut in two, but a request and its reply not be joined."""

from collections.abc import Iterable
from dataclasses import dataclass

from udfs.reading.columns.fields import Columns
from udfs.reading.columns.rules import Rule

REPLIES_COUNT = "some records are one-way, and their replies count as connections: run those apart"
"""The note for an input that is read as two-way all the same."""


@dataclass(frozen=True)
class OneWayRecords:
    """Those that an input in a format of two-way records may hold."""

    rule: Rule
    keywords: tuple[bytes, ...]
    """Each of them, or its header, holds one of these."""
    format: str
    """The format that reads both kinds as one-way records."""
    cannot_be_cut: Rule | None = None
    """Marks the two-way records that it would misread."""

    def are_among(self, parts: Iterable[Columns]) -> bool:
        """Tell whether these records, as they are written, are better read in `format`."""
        for columns in (part.original or part for part in parts):
            if self.cannot_be_cut and self.cannot_be_cut.marks(columns).any():
                return False
            if self.rule.marks(columns).any():
                return True
        return False
