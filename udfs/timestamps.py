"""Times as the output records give them."""

from datetime import date, timedelta
from functools import lru_cache

MINUTE, HOUR, DAY = 60.0, 3600.0, 86400.0
"""In seconds."""
_EPOCH = date(1970, 1, 1)
_TWO_DIGITS = [f"{number:02}" for number in range(60)]


@lru_cache(maxsize=8)
def _iso_date(days: int) -> str:
    return (_EPOCH + timedelta(days)).isoformat()


@lru_cache(maxsize=64)  # Each window starts at the end of the one before, and at the same time for all sensors.
def iso_time(microseconds: int) -> str:
    """Return a time as ISO 8601 in UTC. Each window needs one, and `datetime.isoformat` is several times slower.

    >>> iso_time(1_500_000_000_000_000)
    '2017-07-14T02:40:00Z'
    """
    seconds, fraction = divmod(int(microseconds), 1_000_000)
    days, seconds = divmod(seconds, 86_400)
    hours, minutes = _TWO_DIGITS[seconds // 3600], _TWO_DIGITS[seconds // 60 % 60]
    time = f"{_iso_date(days)}T{hours}:{minutes}:{_TWO_DIGITS[seconds % 60]}"
    return f"{time}.{fraction:06}Z" if fraction else f"{time}Z"
