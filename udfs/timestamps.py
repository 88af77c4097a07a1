"""Times as the output records give them."""

from datetime import UTC, datetime, timedelta
from functools import lru_cache

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@lru_cache(maxsize=64)  # Each window starts at the end of the one before, and at the same time for all sensors.
def iso_time(microseconds: int) -> str:
    """Return a time as ISO 8601 in UTC.

    >>> iso_time(1_500_000_000_000_000)
    '2017-07-14T02:40:00Z'
    """
    return (_EPOCH + timedelta(microseconds=int(microseconds))).isoformat().replace("+00:00", "Z")
