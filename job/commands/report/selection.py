"""The part of a run's results that a report is about."""

from dataclasses import dataclass
from typing import Any

from job.launcher.terminal import utc_time

_FAR = 2**62


@dataclass(frozen=True)
class Selection:
    """Times are microseconds since the epoch. With no sensors named, all are meant."""

    since: int | None = None
    until: int | None = None
    sensors: tuple[str, ...] = ()

    @property
    def limits_time(self) -> bool:
        return self.since is not None or self.until is not None

    def has_sensor(self, sensor: str) -> bool:
        return not self.sensors or sensor in self.sensors

    def overlaps(self, start: Any, end: Any) -> Any:
        """Tell it for one span, or for arrays of starts and ends.

        >>> Selection(since=10).overlaps(5, 10), Selection(since=10).overlaps(5, 11), Selection(until=5).overlaps(5, 9)
        (False, True, False)
        """
        since, until = -_FAR if self.since is None else self.since, _FAR if self.until is None else self.until
        return ((end > since) | (start >= since)) & (start < until)

    def __str__(self) -> str:
        """
        >>> str(Selection(since=0, sensors=("a", "b")))
        'sensors a, b, since 1970-01-01 00:00:00 UTC'
        """
        parts = [f"sensor{'s' * (len(self.sensors) > 1)} {', '.join(self.sensors)}"] if self.sensors else []
        limits = {"since": self.since, "until": self.until}
        return ", ".join(parts + [f"{word} {utc_time(time)} UTC" for word, time in limits.items() if time is not None])
