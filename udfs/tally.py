"""What an operator has done so far: counted in Flink's metrics and, on a local run, in a file for the terminal."""

import json
import time
import uuid
from collections import Counter
from pathlib import Path
from typing import Any

_WRITE_EVERY = 0.25


class Tally:
    """Named counters of one operator instance."""

    def __init__(self, metric_group: Any, folder: Path | None) -> None:
        self.metrics = metric_group.add_group("cybercscope")
        self._path = folder / f"{uuid.uuid4().hex}.tally" if folder else None
        self._counters: dict[str, Any] = {}
        self._counts: Counter[str] = Counter()
        self._written = 0.0

    def add(self, name: str, amount: int = 1) -> None:
        if name not in self._counters:
            self._counters[name] = self.metrics.counter(name)
        self._counters[name].inc(amount)
        self._counts[name] += amount

    def publish(self, *, now: bool = False) -> None:
        """Write the file, unless it was written a moment ago."""
        if self._path and (now or time.monotonic() - self._written > _WRITE_EVERY):
            self._written = time.monotonic()
            draft = self._path.with_suffix(".draft")
            try:
                draft.write_text(json.dumps(self._counts))
                draft.replace(self._path)
            except OSError:  # The progress line is not worth the job.
                self._path = None


def read_tallies(folder: Path) -> Counter[str]:
    """Add up what all operator instances have published."""
    total: Counter[str] = Counter()
    for path in folder.glob("*.tally"):
        total.update(json.loads(path.read_text()))
    return total
