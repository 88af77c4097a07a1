"""Files that hold the same flows as others: a log beside its compressed copy, or one log as both TSV and JSON."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from udfs.kernels.hashing import hash_texts
from udfs.reading.columns.mapping import Format
from udfs.reading.containers.archives import Source
from udfs.reading.detect.recognition import first_batch
from udfs.reading.joining import read_files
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


def _first_fingerprints(files: list[InputFile]) -> dict[Source, int]:
    formats, firsts = {file.path: file.format for file in files}, dict[Source, int]()
    for joined in read_files(files, first_batch):
        if rows := {path: part.start for path, part in joined.parts() if part.start < part.stop}:
            found = fingerprints(joined.batch.flows.take(list(rows.values())), formats[joined.paths[0]])
            firsts.update(zip(rows, found.tolist(), strict=True))
    return firsts


def _all_fingerprints(files: list[InputFile]) -> dict[Source, np.ndarray]:
    formats, parts = {file.path: file.format for file in files}, {file.path: [np.zeros(0, np.int64)] for file in files}
    for joined in read_files(files):
        found = fingerprints(joined.batch.flows, formats[joined.paths[0]])
        for path, part in joined.parts():
            parts[path].append(found[part])
    return {path: np.sort(np.concatenate(parts.pop(path))) for path in formats}


def _is_zeek_json(file: InputFile) -> bool:
    return file.format.name == "zeek" and isinstance(file, TextFile) and isinstance(file.reader.syntax, JsonLines)


def _suspects(files: list[InputFile]) -> Iterator[list[InputFile]]:
    """Yield the groups that are worth comparing: a folder with both kinds of Zeek log, and files that begin alike."""
    folders = defaultdict(list)
    for file in files:
        folders[str(file.path).rpartition("/")[0]].append(file)
    yield from (group for group in folders.values() if len(set(map(_is_zeek_json, group))) > 1)
    by_path = _first_fingerprints(files)
    firsts = sorted((by_path[file.path], at) for at, file in enumerate(files) if file.path in by_path)
    groups: list[list[int]] = []
    for (first, at), (before, _) in zip(firsts, [(-(2**62), 0), *firsts], strict=False):
        groups += [] if are_same(first, before) else [[]]
        groups[-1].append(at)
    yield from ([files[at] for at in sorted(group)] for group in groups if len(group) > 1)


def _share_among(flows: np.ndarray, others: list[np.ndarray]) -> float:
    found = np.zeros(len(flows), bool)
    for other in others:
        found |= np.searchsorted(other, flows + _SAME_TIME, "right") > np.searchsorted(other, flows - _SAME_TIME)
    return float(found.mean())


def _keep(flows: np.ndarray, kept: list[np.ndarray]) -> None:
    """Add to sorted arrays that each are over twice the next, so that many files leave only a few to search."""
    while kept and len(kept[-1]) <= 2 * len(flows):
        flows = np.sort(np.concatenate([kept.pop(), flows]), kind="stable")
    kept.append(flows)


def overlaps(files: list[InputFile]) -> list[Overlap]:
    """Return the files that repeat flows of longer ones. Only suspects are read whole, at 8 bytes for each flow."""
    groups = list(_suspects(files)) if len(files) > 1 else []
    suspects = {file.path for group in groups for file in group}
    # In the order of the listing, or archives would be unpacked again and again.
    flows_of = _all_fingerprints([file for file in files if file.path in suspects])
    found: dict[Source, Overlap] = {}
    for group in groups:
        unsettled = (file for file in group if not (file.path in found and found[file.path].is_whole))
        kept: list[np.ndarray] = []
        for file in sorted(unsettled, key=lambda file: (-len(flows_of[file.path]), _is_zeek_json(file))):
            flows = flows_of[file.path]
            share = _share_among(flows, kept) if len(flows) else 0.0
            if share < 1:
                _keep(flows, kept)
            if share > 0.01:
                found[file.path] = Overlap(file, share == 1)
    return list(found.values())
