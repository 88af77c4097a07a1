"""Files that hold the same flows as others: a log beside its compressed copy, or one log as both TSV and JSON."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from udfs.kernels.hashing import hash_texts
from udfs.reading.columns.mapping import Format
from udfs.reading.detect.recognition import first_flows
from udfs.reading.reader import InputFile, TextFile
from udfs.reading.syntax.delimited import OPEN_CONNECTIONS
from udfs.reading.syntax.json_lines import JsonLines

REPEATS_OPEN = "they repeat connections that are still open"
_SAME_TIME = 2000
"""Microseconds by which two writings of one time may differ. JSON may have only milliseconds."""
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


class Overlap(NamedTuple):
    file: InputFile
    is_whole: bool
    """Whether every one of its flows is in other files."""


def is_of_open_connections(name: str) -> bool:
    """Tell by a file's name whether it is Zeek's log of open connections. As JSON, nothing inside it does."""
    return name.removeprefix("json_streaming_").startswith(OPEN_CONNECTIONS)


def fingerprints(flows: pa.Table, format_: Format) -> np.ndarray:
    """Return a hash of each flow plus its time, so that two writings of one flow have nearly the same number."""
    exact = [f"x{m}" for m, unit in enumerate(format_.units) if unit != "s"]
    hashes = np.zeros(len(flows), np.uint64)
    for name, column in zip(flows.column_names, flows.columns, strict=True):
        if pa.types.is_string(column.type) and name != "id":  # One of two writings may lack the ids.
            hashes = (hashes ^ hashes >> np.uint64(29) ^ hash_texts(column.combine_chunks())) * _MULTIPLIER
        elif name in exact:
            bits = np.nan_to_num(column.to_numpy(), nan=-1).view(np.uint64)
            hashes = (hashes ^ hashes >> np.uint64(29) ^ bits ^ bits >> np.uint64(32)) * _MULTIPLIER
    return (hashes >> np.uint64(2)).astype(np.int64) + flows["time"].to_numpy()


def are_same(first: int, second: int) -> bool:
    return abs(first - second) <= _SAME_TIME


def _first_fingerprint(file: InputFile) -> int | None:
    return int(fingerprints(flows[:1], file.format)[0]) if len(flows := first_flows(file)) else None


def _all_fingerprints(file: InputFile) -> np.ndarray:
    parts = (fingerprints(batch.flows, file.format) for batch in file.read())
    return np.sort(np.concatenate([np.zeros(0, np.int64), *parts]))


def _is_zeek_json(file: InputFile) -> bool:
    return file.format.name == "zeek" and isinstance(file, TextFile) and isinstance(file.reader.syntax, JsonLines)


def _suspects(files: list[InputFile]) -> Iterator[list[InputFile]]:
    """Yield the groups that are worth comparing: a folder with both kinds of Zeek log, and files that begin alike."""
    folders = defaultdict(list)
    for file in files:
        folders[str(file.path).rpartition("/")[0]].append(file)
    yield from (group for group in folders.values() if len(set(map(_is_zeek_json, group))) > 1)
    firsts = sorted((first, at) for at, file in enumerate(files) if (first := _first_fingerprint(file)) is not None)
    groups: list[list[int]] = []
    for (first, at), (before, _) in zip(firsts, [(-(2**62), 0), *firsts], strict=False):
        groups += [] if are_same(first, before) else [[]]
        groups[-1].append(at)
    yield from ([files[at] for at in sorted(group)] for group in groups if len(group) > 1)


def _share_among(flows: np.ndarray, others: Iterable[np.ndarray]) -> float:
    found = np.zeros(len(flows), bool)
    for other in others:
        found |= np.searchsorted(other, flows + _SAME_TIME, "right") > np.searchsorted(other, flows - _SAME_TIME)
    return float(found.mean())


def overlaps(files: list[InputFile]) -> list[Overlap]:
    """Return the files that repeat flows of longer ones. Only suspects are read whole, at 8 bytes for each flow."""
    found: dict[str, Overlap] = {}
    for group in _suspects(files) if len(files) > 1 else ():
        read = [
            (file, _all_fingerprints(file))
            for file in group
            if not (str(file.path) in found and found[str(file.path)].is_whole)
        ]
        kept: list[np.ndarray] = []
        for file, flows in sorted(read, key=lambda pair: (-len(pair[1]), _is_zeek_json(pair[0]))):
            share = _share_among(flows, kept) if len(flows) else 0.0
            kept += [flows] * (share < 1)
            if share > 0.01:
                found[str(file.path)] = Overlap(file, share == 1)
    return list(found.values())
