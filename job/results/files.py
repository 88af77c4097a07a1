"""Reading back the result files that a job has finished writing."""

import json
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Protocol

from state.errors import UserError

REQUIRED_KINDS = ("incidents", "scores", "switches", "regimes", "rejects")
"""A job does not start without a topic for each of these. It goes on without one for leads."""
KINDS = (*REQUIRED_KINDS, "leads")
EMPTY_FILE = "empty.jsonl"
Record = dict[str, Any]
_POLL_SECONDS = 0.25


class Results(Protocol):
    def has(self, kind: str) -> bool:
        """Tell whether there is a folder or topic for that kind of record."""

    def read(self, kind: str) -> Iterator[Record]:
        """Yield the records that are there now."""

    def follow(self, kind: str, say: Callable[[str], None]) -> Iterator[list[Record]]:
        """Yield the records that are there now, and then the new ones a few times a second."""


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

    def follow(self, kind: str, say: Callable[[str], None]) -> Iterator[list[Record]]:
        """Yield the records that are there, and then for ever the new ones, or none. A bad file is passed over."""
        known: set[Path] = set()
        while True:
            records: list[Record] = []
            try:
                present = set(result_files(self.path, kind))
            except FileNotFoundError:  # A day's folder was removed while it was being listed.
                present = known
            for path in sorted(present - known):
                try:
                    records.extend(_read_file(path))
                except (UserError, OSError) as error:
                    say(f"warning: {error}")
            known = present
            yield records
            time.sleep(_POLL_SECONDS)
