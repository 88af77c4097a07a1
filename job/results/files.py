"""Reading back the result files that a job has finished writing."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Protocol

from job.results.following import Bookmarks
from job.results.new_files import NewFiles
from state.errors import UserError

REQUIRED_KINDS = ("incidents", "scores", "switches", "regimes", "rejects")
"""A job does not start without a topic for each of these. It goes on without one for leads."""
KINDS = (*REQUIRED_KINDS, "leads")
EMPTY_FILE = "empty.jsonl"
Record = dict[str, Any]


class Results(Protocol):
    def has(self, kind: str) -> bool:
        """Tell whether there is a folder or topic for that kind of record."""

    def read(self, kind: str) -> Iterator[Record]:
        """Yield the records that are there now."""

    def follow(self, kind: str, say: Callable[[str], None], bookmarks: Bookmarks) -> Iterator[list[Record]]:
        """Yield batches of the records after the bookmarks, for ever. A bad record is passed over with a warning.

        An empty batch says that all are read. While there are no new ones, it comes a few times a second.
        """


def time_of(record: Record, field: str = "window_start") -> int:
    """Return a time of a record, in microseconds since the epoch."""
    return round(datetime.fromisoformat(record[field]).timestamp() * 1000) * 1000


def result_files(folder: Path, kind: str) -> list[Path]:
    """Return the finished files. Flink hides a file that it is still writing behind a dot."""
    paths = (folder / kind).rglob("*.jsonl")
    return sorted(path for path in paths if not path.name.startswith(".") and path.name != EMPTY_FILE)


def _read_file(path: Path) -> Iterator[Record]:
    with path.open("rb") as file:
        for number, line in enumerate(file, 1):
            try:
                yield json.loads(line)
            except ValueError:
                raise UserError(f"{path}:{number} is not a result record") from None


def read_results(folder: Path, kind: str) -> Iterator[Record]:
    for path in result_files(folder, kind):
        yield from _read_file(path)


@dataclass(frozen=True)
class ResultFolder:
    """The --out folder of a run."""

    path: Path

    def __str__(self) -> str:
        return str(self.path)

    def has(self, kind: str) -> bool:
        return (self.path / kind).is_dir()

    def read(self, kind: str) -> Iterator[Record]:
        return read_results(self.path, kind)

    def follow(self, kind: str, say: Callable[[str], None], bookmarks: Bookmarks) -> Iterator[list[Record]]:
        return NewFiles(self.path / kind, bookmarks, say).follow()
