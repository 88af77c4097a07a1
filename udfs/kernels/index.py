"""A hash index over the keys in the first column of a table, with open addressing.

An entry holds a slot in its low bits and a part of the key in the others, so that a search seldom reads a row in vain.
The last entry of the array counts the others that are in use.
"""

import numpy as np

from udfs.kernels.compiling import inlined, kernel
from udfs.kernels.simd import prefetch

ABSENT = -1
_FREE = 0xFFFFFFFF
_MOST_LOAD = 0.6
_KEYS_AHEAD = 12
"""How far ahead of the key that it enters `indexed` asks for the memory of another."""


@kernel
def _empty_index(entries: int) -> np.ndarray:
    size = 16
    while size < entries:
        size *= 2
    index = np.full(size + 1, _FREE, np.uint32)
    index[size] = 0
    return index


@inlined
def _slot(entry: np.uint32, key: np.uint64, mask: np.uint64) -> np.uint64:
    """Return the entry's slot, or a number above the mask if the entry cannot be this key's."""
    return np.uint64(entry) ^ key & np.uint64(_FREE) & ~mask


@inlined
def _probe(index: np.ndarray, words: np.ndarray, key: np.uint64) -> tuple[np.uint64, np.int64]:
    """Return the position of the key's entry and its slot, or else the free position where it would go and ABSENT."""
    mask = np.uint64(len(index) - 2)
    at = key >> np.uint64(32) & mask
    while index[at] != _FREE:
        slot = _slot(index[at], key, mask)
        if slot <= mask and words[slot, 0] == key:
            return at, np.int64(slot)
        at = at + np.uint64(1) & mask
    return at, np.int64(ABSENT)


@inlined
def _enter(index: np.ndarray, at: np.uint64, key: np.uint64, slot: int) -> None:
    index[at] = key & ~np.uint64(len(index) - 2) | np.uint64(slot)


@kernel
def indexed(index: np.ndarray, words: np.ndarray, slots: np.ndarray) -> np.ndarray:
    """Add the keys in these slots. An evicted key's entry stays, and matches nothing, until the index is rebuilt."""
    rebuild = index[-1] + len(slots) >= _MOST_LOAD * (len(index) - 1)
    if rebuild:
        index = _empty_index(3 * len(words))
    count, mask = len(words) if rebuild else len(slots), np.uint64(len(index) - 2)
    for number in range(count):
        ahead = min(number + _KEYS_AHEAD, count - 1)
        prefetch(index, words[ahead if rebuild else slots[ahead], 0] >> np.uint64(32) & mask)
        slot = number if rebuild else slots[number]
        at, found = _probe(index, words, words[slot, 0])
        if found == ABSENT:
            _enter(index, at, words[slot, 0], slot)
            index[-1] += 1
    return index


@kernel
def find(index: np.ndarray, words: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Return each key's slot, or ABSENT."""
    # Each round tries the next entry for all keys that are still sought. With no branches, their cache misses overlap.
    slots, sought, entries = np.full(len(keys), ABSENT, np.intp), np.arange(len(keys)), np.empty(len(keys), np.uint32)
    mask, last, width = np.uint64(len(index) - 2), np.uint64(max(len(words) - 1, 0)), np.uint64(words.shape[1])
    count, distance = len(keys) if len(words) else 0, np.uint64(0)
    while count:
        for at in range(count):
            key = keys[np.uintp(sought[at])]
            entries[at] = index[(key >> np.uint64(32)) + distance & mask]
        for at in range(count):
            prefetch(words, min(_slot(entries[at], keys[np.uintp(sought[at])], mask), last) * width)
        left = 0
        for at in range(count):
            i, entry = np.uintp(sought[at]), entries[at]
            slot = min(_slot(entry, keys[i], mask), last)
            is_found = words[slot, 0] == keys[i]
            slots[i] = np.int64(slot) if is_found else ABSENT
            sought[np.uintp(left)], left = i, left + ((entry != _FREE) & (not is_found))
        count, distance = left, distance + np.uint64(1)
    return slots


@kernel
def number_keys(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Number the distinct keys in the order of their first appearance.

    Return each key's number, the distinct keys as a table of one column, and the index of that table.
    """
    index, distinct = _empty_index(2 * len(keys)), np.empty((len(keys), 1), np.uint64)
    numbers, count = np.empty(len(keys), np.uint32), 0
    for i in range(len(keys)):
        at, number = _probe(index, distinct, keys[i])
        if number == ABSENT:
            _enter(index, at, keys[i], count)
            distinct[count, 0], number, count = keys[i], np.int64(count), count + 1
        numbers[i] = number
    return numbers, distinct[:count], index
