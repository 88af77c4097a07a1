"""From the place that a user names to its results."""

from pathlib import Path

from job.config.topics import SCHEME, reachable_topic
from job.results.files import ResultFolder
from job.results.older import UpToDate


def open_results(place: str, kafka_config: str | None) -> UpToDate:
    """`place` is what the run had as --out."""
    if not place.startswith(SCHEME):
        return UpToDate(ResultFolder(Path(place)))
    from job.results.topics import ResultTopics  # Only these commands need librdkafka.

    return UpToDate(ResultTopics(reachable_topic(place), kafka_config))
