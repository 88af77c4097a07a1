"""What following a folder and following a topic share: batches of bounded size, and bookmarks."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Protocol

BATCH = 500
"""Records, or bookmarks, at which a batch is full."""
Marks = Mapping[tuple[str, str], str | None]
"""Bookmarks by their group and name. None removes one."""
Piece = tuple[list[dict[str, Any]], Marks]
"""Records, and the bookmarks that hold once those are handled."""


class Bookmarks(Protocol):
    """How far a reader has come. One that is given the bookmarks of an earlier reader goes on from there."""

    def read(self, group: str) -> dict[str, str]:
        """Return a group's bookmarks by name, in the order in which they were first written."""

    def write(self, marks: Marks) -> None:
        """Write all of them, or none."""


def in_batches(pieces: Iterable[Piece], bookmarks: Bookmarks) -> Iterator[list[dict[str, Any]]]:
    """Yield the records in batches, and last an empty one.

    A batch's bookmarks are written when the next is asked for. So a crash may repeat a batch, but skips none.
    """
    batch: list[dict[str, Any]] = []
    reached: dict[tuple[str, str], str | None] = {}
    for records, marks in pieces:
        batch += records
        reached |= marks
        if max(len(batch), len(reached)) >= BATCH:
            if batch:
                yield batch
            bookmarks.write(reached)
            batch, reached = [], {}
    if batch:
        yield batch
    if reached:
        bookmarks.write(reached)
    yield []
