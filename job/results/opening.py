"""From the place that a user names to its results."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Protocol

from job.config.topics import SCHEME, reachable_topic
from job.results.files import Record, ResultFolder


class Results(Protocol):
    def has(self, kind: str) -> bool:
        """Tell whether there is a folder or topic for that kind of record."""

    def read(self, kind: str) -> Iterator[Record]:
        """Yield the records that are there now."""

    def follow(self, kind: str, say: Callable[[str], None]) -> Iterator[list[Record]]:
        """Yield the records that are there now, and then the new ones a few times a second."""


def open_results(place: str, kafka_config: str | None) -> Results:
    """`place` is what the run had as --out."""
    if not place.startswith(SCHEME):
        return ResultFolder(Path(place))
    from job.results.topics import ResultTopics  # Only these commands need librdkafka.

    return ResultTopics(reachable_topic(place), kafka_config)
