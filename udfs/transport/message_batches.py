"""What became of a batch of Kafka messages, on its way from the function that parses them to the one that counts."""

import pickle
from typing import NamedTuple

import numpy as np

from state.compression import compress, decompress
from udfs.reading.rejects import Reject

REPORT_KEY = -1
"""A report travels in one stream with the micro-batches, under this key in place of a group of sensors."""


class BatchReport(NamedTuple):
    """It is unpacked by an operator that is chained to the parser, and so never from a checkpoint."""

    rejects: list[Reject]
    skipped: int
    partitions: np.ndarray
    offsets: np.ndarray
    """Those of each line."""
    flow_lines: np.ndarray

    def pack(self) -> bytes:
        return compress(pickle.dumps(self, pickle.HIGHEST_PROTOCOL))

    @staticmethod
    def unpack(packed: bytes) -> "BatchReport":
        return pickle.loads(decompress(packed))
