"""What an operator has done so far: counted in Flink's metrics and, on a local run, in a file for the terminal."""

import contextlib
import json
import threading
import uuid
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

_WRITE_EVERY = 0.25
INCIDENT_LINES = "incident-lines"
"""The file in which workers leave the lines that a local run prints."""


class Counters:
    """Named counters of one operator instance."""

    def __init__(self, metric_group: Any, folder: Path | None) -> None:
        self._metrics = metric_group.add_group("cybercscope")
        self._path = folder / f"{uuid.uuid4().hex}.counters" if folder else None
        self._counters: dict[str, Any] = {}
        self._counts: Counter[str] = Counter()
        self._dirty = False
        self._closed = threading.Event()
        self._writer = threading.Thread(target=self._write_now_and_then, daemon=True)
        if self._path:
            self._writer.start()

    def add(self, name: str, amount: int = 1) -> None:
        """Count. A name "rejects/late" is the metric `rejects`, with the label reason="late"."""
        if name not in self._counters:
            metric, _, reason = name.partition("/")
            group = self._metrics.add_group("reason", reason.replace(" ", "_")) if reason else self._metrics
            self._counters[name] = group.counter(metric)
        self._counters[name].inc(int(amount))
        self._counts[name] += amount
        self._dirty = True

    def gauge(self, name: str, read: Callable[[], int], sensor: str | None = None) -> None:
        """Publish a gauge, with the sensor as a label if one is given. PyFlink reads it after each bundle of input."""
        (self._metrics if sensor is None else self._metrics.add_group("sensor", sensor)).gauge(name, read)

    def tell(self, line: str) -> None:
        """Have a local run print the line. One that is told again after a recovery is printed once."""
        if self._path:
            with contextlib.suppress(OSError), self._path.with_name(INCIDENT_LINES).open("ab", buffering=0) as file:
                file.write(line.encode() + b"\n")

    def close(self) -> None:
        """Write the final counts."""
        self._closed.set()
        if self._path:
            self._writer.join()

    def _write_now_and_then(self) -> None:
        closed = False
        while self._path and not closed:
            closed = self._closed.wait(_WRITE_EVERY)
            if self._dirty:
                self._dirty, draft = False, self._path.with_suffix(".draft")
                with contextlib.suppress(OSError):  # The progress line is not worth the job.
                    draft.write_text(json.dumps(dict(self._counts)))
                    draft.replace(self._path)


def read_counters(folder: Path) -> Counter[str]:
    """Add up what all operator instances have published."""
    total: Counter[str] = Counter()
    for path in folder.glob("*.counters"):
        total.update(json.loads(path.read_text()))
    return total
