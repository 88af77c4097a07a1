"""The latest names of each address."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from state.description import Description
from state.memories import recall
from state.tables import Rows, row_type
from udfs.kernels.hashing import hash_texts, texts_at
from udfs.kernels.index import ABSENT, find
from udfs.method.tables import NEWCOMERS, fetch, store, with_index
from udfs.method.window import Window

NAMES = "names"
MOST_ADDRESSES = 32_768
MOST_NAMES = 8
"""Of one address. So a flood of names for one address, as in a DNS tunnel, pushes out no other address."""
_ROOM = 240
_ROW = row_type(("names", f"S{_ROOM}"))
"""The names, best first, each followed by a blank."""
_NO_NAMES = np.zeros(0, np.intp), pa.array([], pa.string())


@dataclass
class Names:
    addresses: Rows = field(default_factory=lambda: Rows.empty(_ROW, MOST_ADDRESSES))


def _best_first(context: pa.RecordBatch, window: Window | None) -> tuple[np.ndarray, list[list[str]], np.ndarray]:
    """Return the distinct addresses' keys, the best few names of each, and which of them the window's flows have.

    Names that were asked for come before aliases, and the latest first. Hashes break ties, so that the order of the
    rows does not matter.
    """
    addresses, names = hash_texts(context["destination"]), hash_texts(context["text"])
    rows = np.lexsort((names, -context["time"].to_numpy(), context["kind"].to_numpy(), addresses))
    rows = rows[np.sort(np.unique((addresses * np.uint64(3) + names)[rows], return_index=True)[1])]
    keys, firsts, counts = np.unique(addresses[rows], return_index=True, return_counts=True)
    is_used = np.zeros(len(keys), bool)
    if window is not None and len(keys) > MOST_ADDRESSES * NEWCOMERS:
        is_used = np.isin(keys, window.keys[:2])
    kept = np.argsort(~is_used, kind="stable")[:MOST_ADDRESSES]
    counts = np.minimum(counts[kept], MOST_NAMES)
    ends = np.cumsum(counts)
    texts = texts_at(context["text"], rows[np.repeat(firsts[kept] - ends + counts, counts) + np.arange(ends[-1])])
    best = [texts[first:end] for first, end in zip((ends - counts).tolist(), ends.tolist(), strict=True)]
    return keys[kept], best, is_used[kept]


def _joined(new: list[str], old: bytes) -> str:
    joined = " ".join(list(dict.fromkeys(new + old.decode().split()))[:MOST_NAMES]) + " "
    return joined[: joined.rindex(" ", 0, _ROOM) + 1]


def remember_names(description: Description, context: pa.RecordBatch, window: Window | None) -> Description:
    table = recall(description.memories, NAMES, Names).addresses
    keys, names, is_used = _best_first(context, window)
    fetched = fetch(table, keys)
    fetched.rows["names"] = list(map(_joined, names, fetched.rows["names"].tolist()))
    now = int(context["time"].to_numpy().max()) // 1_000_000 % 2**32
    table = store(table, fetched, is_used.astype(np.float32), now)
    return description.changed(memories=description.memories | {NAMES: Names(table)})


def names_by_host(description: Description, host_keys: np.ndarray) -> tuple[np.ndarray, pa.StringArray]:
    """Return every name of these distinct hosts, after the position of its host. Each host's are best first."""
    if NAMES not in description.memories:
        return _NO_NAMES
    table = recall(description.memories, NAMES, Names).addresses
    slots = find(*with_index(table), np.array(host_keys, np.uint64))
    named = np.flatnonzero(slots != ABSENT)
    letters = table.records["names"][slots[named]].view(np.uint8)
    blanks = np.flatnonzero(letters == ord(" "))
    letters_in_order = letters[letters != 0]
    ends = np.flatnonzero(letters_in_order == ord(" ")) - np.arange(len(blanks))
    offsets, text = np.append(0, ends).astype(np.int32), letters_in_order[letters_in_order != ord(" ")]
    return named[blanks // _ROOM], pa.StringArray.from_buffers(len(ends), pa.py_buffer(offsets), pa.py_buffer(text))


def names_of(description: Description, address: str) -> list[str]:
    """Return a few names of the address, best first."""
    if NAMES not in description.memories:
        return []
    return names_by_host(description, hash_texts(pa.array([address], pa.string())))[1].to_pylist()
