"""What an operator has done so far: counted in Flink's metrics and, on a local run, in a file for the terminal."""

import contextlib
import json
import threading
import uuid
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from state.whole_file import write_whole

_WRITE_EVERY, _STREAMS_A_WRITE = 0.25, 500
"""Seconds between writes of the file. That much is added for each so many streams, which make it slower to write."""
INCIDENT_LINES, WORKER_NOTES = "incident-lines", "worker-notes"
"""The files in which workers leave the lines that a local run prints."""


def _published(folder: Path, operator: str = "*") -> list[dict[str, Any]]:
    paths = sorted(folder.glob(f"{operator}-*.counters"), key=lambda path: path.stat().st_mtime_ns)
    return [json.loads(path.read_text()) for path in paths]


class Counters:
    """Named counters of one operator instance.

    After a failure Flink replays input, and its metrics start from zero. The terminal adds up all instances that there
    have been, so each publishes how far it has come in its streams, and a later one leaves out what is not beyond that.
    """

    def __init__(self, metric_group: Any, folder: Path | None, operator: str) -> None:
        self._metrics = metric_group.add_group("cybercscope")
        self._path = folder / f"{operator}-{uuid.uuid4().hex}.counters" if folder else None
        self._counters: dict[str, Any] = {}
        self._counts: Counter[str] = Counter()
        self._reached: dict[str, int] = {}
        earlier = _published(folder, operator) if folder else []
        self._counted_to = {stream: position for one in earlier for stream, position in one["reached"].items()}
        self._dirty = self._is_replay = False
        self._closed = threading.Event()
        self._writer = threading.Thread(target=self._write_now_and_then, daemon=True)
        if self._path:
            self._writer.start()
            _unclosed.add(self)

    def counted_to(self, stream: str) -> int:
        """Return the last position of the stream that an earlier instance counted, or -1."""
        return self._counted_to.get(stream, -1)

    def reach_past(self, stream: str, position: int) -> None:
        """Note how far a stream has come. Once it is past the replay it may begin again, as a rotated file does."""
        if position > self.counted_to(stream):
            self._reached[stream] = position
            self._counted_to.pop(stream, None)

    def reach(self, stream: str, position: int) -> None:
        """Do the same, and say that the next amounts are all for this position."""
        self._is_replay = position <= self.counted_to(stream)
        self.reach_past(stream, position)

    def add(self, name: str, amount: int = 1, new_amount: int | None = None) -> None:
        """Count. A name "rejects/late" is the metric `rejects`, with the label reason="late".

        `new_amount` is the part that is no replay, for an amount that spans several positions.
        """
        if name in self._counters and not amount and not new_amount:
            return
        if name not in self._counters:
            metric, _, reason = name.partition("/")
            group = self._metrics.add_group("reason", reason.replace(" ", "_")) if reason else self._metrics
            self._counters[name] = group.counter(metric)
        self._counters[name].inc(int(amount))
        self._counts[name] += amount * (not self._is_replay) if new_amount is None else new_amount
        self._dirty = True

    def gauge(self, name: str, read: Callable[[], int], sensor: str | None = None) -> None:
        """Publish a gauge, with the sensor as a label if one is given. PyFlink reads it after each bundle of input."""
        (self._metrics if sensor is None else self._metrics.add_group("sensor", sensor)).gauge(name, read)

    def tell(self, line: str, file_name: str = INCIDENT_LINES) -> None:
        """Have a local run print the line. An incident's line that is told again after a recovery is printed once."""
        if self._path:
            with contextlib.suppress(OSError), self._path.with_name(file_name).open("ab", buffering=0) as file:
                file.write(line.encode(errors="replace") + b"\n")

    def close(self) -> None:
        """Write the final counts."""
        self._closed.set()
        if self._path:
            self._writer.join()
            _unclosed.discard(self)

    def _write_now_and_then(self) -> None:
        closed = False
        while self._path and not closed:
            closed = self._closed.wait(_WRITE_EVERY * (1 + len(self._reached) / _STREAMS_A_WRITE))
            if self._dirty:
                self._dirty = False
                published = {"counts": dict(self._counts), "reached": dict(self._reached)}
                with contextlib.suppress(OSError):  # The progress line is not worth the job.
                    write_whole(self._path, json.dumps(published).encode())


_unclosed: set[Counters] = set()


def close_all() -> None:
    """Write the final counts of a worker that is about to end. Flink does not wait for it to close its functions."""
    for counters in list(_unclosed):
        counters.close()


def read_counters(folder: Path) -> Counter[str]:
    """Add up what all operator instances have published."""
    total: Counter[str] = Counter()
    for published in _published(folder):
        total.update(published["counts"])
    return total
