"""Gathering a group's micro-batches for a few seconds, and then admitting them as one.

With thousands of quiet sensors, even a full batch of Kafka's messages holds only a few flows of each. Most of the work
is then done for each sensor and not for each flow, in the late-data filter and in the window function. Gathered, a
sensor's flows share that work, and in a backlog so do its successive windows.
"""

import math
from collections.abc import Container, Iterable
from typing import Protocol

from state.description import Model
from state.micro_batches import decode_micro_batch, encode_micro_batch
from udfs.transport.micro_batches import MicroBatch, joined

WAIT, LONGEST_WAIT = 5.0, 20.0
"""Seconds. While the job is behind, gathering ends that long after its last full batch, or after its start. A group's
first one lasts only WAIT, since until then the window function has no work."""
CROWD, CROWD_WAIT = 8, 2.0
"""A job that keeps up gathers only a micro-batch from Kafka with that many sensors, and for that many seconds."""
FEW_FLOWS = 100
"""For each sensor in a micro-batch. With more, saving it would cost more than gathering gains."""


class SavedList(Protocol):
    def get(self) -> Iterable[bytes]: ...
    def add(self, value: bytes) -> None: ...
    def clear(self) -> None: ...


class Gathering:
    """The micro-batches that wait in one group of sensors. Those from a checkpoint are due at once."""

    def __init__(self, saved: SavedList, model: Model, most_bytes: int) -> None:
        self._saved, self._model, self._most_bytes = saved, model, most_bytes
        self._waiting = [MicroBatch(*decode_micro_batch(one, model), 0) for one in saved.get()]
        self._size, self._due_at, self._ends_by, self._longest = 0, -math.inf, -math.inf, WAIT
        self.last_arrival = math.inf
        """The listening time at which the latest micro-batch came, if this worker has had one."""

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def take_due(self, listening: float) -> MicroBatch | None:
        """Remove and return all that waits, if its time has come."""
        if not self._waiting or listening < self._due_at:
            return None
        self._saved.clear()
        waiting, self._waiting, self._size = self._waiting, [], 0
        return joined(waiting)

    def add(self, micro_batch: MicroBatch, listening: float, known: Container[str]) -> MicroBatch | None:
        """Keep the micro-batch, or else return it, after all that waits. `known` are the group's sensors."""
        self.last_arrival, (flows, texts, name, *_) = listening, micro_batch
        sensors = flows["sensor"].unique()
        # Micro-batches of followed files cannot be joined: each has its own file's name and low watermark.
        is_crowd = len(sensors) >= CROWD and flows["partition"][0].as_py() >= 0
        is_wanted = self._waiting or micro_batch.is_behind or is_crowd
        is_worth = is_wanted and self._size < self._most_bytes and len(flows) < FEW_FLOWS * len(sensors)
        # A new sensor is not gathered, since its wait for the other partitions begins only when it is admitted.
        if is_worth and all(sensor in known for sensor in sensors.to_pylist()):
            assert micro_batch.encoded_flows
            self._saved.add(saved := encode_micro_batch(micro_batch.encoded_flows, texts, name, self._model))
            self._size += len(saved)
            if not self._waiting:
                self._due_at, self._ends_by = listening + CROWD_WAIT, listening + self._longest
            if micro_batch.is_behind:
                self._due_at, self._longest = min(listening + WAIT, self._ends_by), LONGEST_WAIT
            self._waiting.append(micro_batch)
            return None
        earlier = self.take_due(math.inf)
        return joined([earlier, micro_batch]) if earlier else micro_batch
