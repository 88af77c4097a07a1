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
    zero_is_unset: bool = False
    """Whether the start of 1970 stands for no time. It does, unless the input's clock starts there."""
    is_live: bool = False
    """Whether these were inferred from the first records alone. A 12-hour clock then goes on from `near`."""
    near: int | None = None
    """The event time of the rows just above those that are being read, in microseconds."""
    second_pass: bool = False
    """Which pass is meant, in the hour that the clocks repeat."""
    time_format: str | None = None
    """As in --time-format. None takes each time in whichever usual form it has."""

    @property
    def has_summer_time(self) -> bool:
        """Whether the zone may have it. Times then depend on the rows above them, so a file is read in order."""
        return self.zone != "UTC" and self.zone[0] not in "+-"
