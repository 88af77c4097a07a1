"""Reading back the results that a job has finished writing."""

import json
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from state.errors import UserError

KINDS = ("scores", "switches", "regimes", "rejects")


def time_of(record: dict[str, Any], field: str = "window_start") -> int:
    """Return a time of a record, in microseconds since the epoch."""
    return round(datetime.fromisoformat(record[field]).timestamp() * 1000) * 1000


def result_files(folder: Path, kind: str) -> list[Path]:
    """Return the finished files. Flink hides a file that it is still writing behind a dot."""
    return sorted(path for path in (folder / kind).rglob("*.jsonl") if not path.name.startswith("."))


def read_results(folder: Path, kind: str) -> Iterator[dict[str, Any]]:
    for path in result_files(folder, kind):
        with path.open("rb") as file:
            for number, line in enumerate(file, 1):
                try:
                    yield json.loads(line)
                except ValueError:
                    raise UserError(f"{path}:{number} is not a result record") from None
