"""Why a record is not used, and what is kept of it."""

from typing import NamedTuple

MALFORMED, BAD_TIME, TOO_LONG, LATE, OVER_LIMIT = REASONS = "malformed", "bad time", "too long", "late", "over limit"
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
