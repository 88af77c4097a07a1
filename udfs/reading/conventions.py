"""How a file's times and numbers are to be read, where the values alone do not say."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Conventions:
    zone: str = "UTC"
    day_first: bool = True
    decimal_comma: bool = False
    afternoons: tuple[tuple[int, int], ...] | None = None
    """For a 12-hour clock with no AM or PM; None for any other.

    Each pair is an hour, as 12 · day + hour mod 12, and the line from which it means the afternoon. An hour that is
    not listed is read as in an office, where 12 to 7 are in the afternoon.
    """
