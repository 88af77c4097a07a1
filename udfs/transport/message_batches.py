"""Parsed Kafka messages, on their way from the function that batches them to the one that counts them."""

import pickle
from typing import NamedTuple

import numpy as np

from udfs.reading.batch import Reject


class ParsedMessages(NamedTuple):
    """It passes between two chained operators, and so is never part of a checkpoint."""

    micro_batches: list[tuple[int, bytes]]
    rejects: list[Reject]
    skipped: int
    partitions: np.ndarray
    offsets: np.ndarray
    """Those of each line."""
    flow_lines: np.ndarray

    def pack(self) -> bytes:
        return pickle.dumps(self, pickle.HIGHEST_PROTOCOL)

    @staticmethod
    def unpack(packed: bytes) -> "ParsedMessages":
        return pickle.loads(packed)
