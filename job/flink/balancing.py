"""Spreading the sensors of a finite input evenly over the slots.

Flink hashes keys into key groups, and gives each slot a range of those. With a few sensors, one slot often gets most of
the work. A finite run saves no state, so it is free to take whichever number of key groups spreads its sensors best.
"""

from collections import Counter

import numpy as np

from job.flink.internals import key_hash
from udfs.reading.detect.recognition import first_flows
from udfs.reading.reader import InputFile

_SAMPLED_FILES, _MOST_SENSORS, _CHOICES, _FLINKS_LIMIT = 16, 200, 256, 32768


def most_even_key_groups(files: list[InputFile], slots: int, least: int) -> int:
    """Judge by the first flows of some of the files."""
    flows: Counter[str] = Counter()
    for file in files[:: -(-len(files) // _SAMPLED_FILES)]:
        flows.update(first_flows(file)["sensor"].to_pylist())
    sensors = flows.most_common(_MOST_SENSORS)
    hashes = np.array([key_hash(name) for name, _ in sensors], np.int64)

    def heaviest_load(key_groups: int) -> float:
        return np.bincount(hashes % key_groups * slots // key_groups, [count for _, count in sensors], 1).max()

    return min(range(least, min(least + _CHOICES, _FLINKS_LIMIT + 1)), key=heaviest_load)
