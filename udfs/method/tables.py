"""Rows by key, in a table of bounded size that keeps the regular ones."""

from dataclasses import dataclass

import numpy as np

from state.tables import Rows
from udfs.kernels.compiling import inlined, kernel
from udfs.kernels.index import ABSENT, find, indexed
from udfs.kernels.ordering import by_value, positions_of
from udfs.timestamps import DAY

ACTIVITY_HALF_LIFE = 7 * DAY
"""Of the count of windows that touched a row, so that a host that is off for a weekend stays regular."""
REGULAR_ACTIVITY = 2.5
"""A row that three recent windows touched is evicted last. A spoofed source is seen only once."""
NEWCOMERS = 1 / 8
"""The share of a table that one window may fill with new keys. It bounds what a flood makes a window write."""
_SAMPLE = 256
Indexed = tuple[np.ndarray, np.ndarray]
"""A table as kernels take it: the index of its keys, and its words."""


@inlined
def _copy_row(source: np.ndarray, row: int, target: np.ndarray, target_row: int) -> None:
    for word in range(source.shape[1]):
        target[np.uintp(target_row), word] = source[np.uintp(row), word]


@kernel
def copies_of(table: Indexed, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Do as `fetch` within a kernel: return the keys' slots, and copies of their rows."""
    index, words = table
    slots, copies = find(index, words, keys), np.zeros((len(keys), words.shape[1]), np.uint64)
    for i, slot in enumerate(slots):
        copies[i, 0] = keys[i]
        if slot != ABSENT:
            _copy_row(words, slot, copies, i)
    return slots, copies


@inlined
def decayed(seconds: float, half_life: float) -> np.float32:
    """Return the share of a decaying sum that is left after that time. Time that runs backwards counts as none.

    The power of 2 is a polynomial that is exact to 1e-5, and several times faster than the library's function.
    """
    halvings = min(max(np.float32(seconds) * np.float32(1 / half_life), np.float32(0)), np.float32(100))
    whole = np.int32(halvings)
    x = halvings - np.float32(whole)
    rest = np.float32(-0.693065) + x * (np.float32(0.239471) + x * (np.float32(-0.053249) + x * np.float32(0.006843)))
    return (np.float32(1) + x * rest) * np.uint32((127 - whole) << 23).view(np.float32)


@inlined
def _activity(word: np.uint64, now: int) -> np.float32:
    """Read a row's second word, which holds `last` and `activity`."""
    last, activity = np.int64(word & np.uint64(0xFFFFFFFF)), np.uint32(word >> np.uint64(32)).view(np.float32)
    return activity * decayed(float(now - last), ACTIVITY_HALF_LIFE)


@kernel
def _touch(words: np.ndarray, now: int) -> None:
    column = words[:, 1].copy()  # Over a contiguous copy, the loop is compiled to vector code.
    for i in range(len(column)):
        activity = np.float32(_activity(column[i], now) + 1).view(np.uint32)
        column[i] = np.uint64(activity) << np.uint64(32) | np.uint64(now)
    for i in range(len(column)):
        words[i, 1] = column[i]


@kernel
def _victims(words: np.ndarray, in_use: np.ndarray, wanted: int, hand: int, now: int) -> tuple[np.ndarray, int]:
    """Sweep round the table from `hand` for rows to evict. Return their slots, and where the sweep stopped.

    If under a quarter of the rows are irregular, the least active quarter may go, so that a newcomer always gets a
    chance to become regular.
    """
    spared, sample = np.zeros(len(words) + 1, np.bool_), np.empty(_SAMPLE, np.float32)
    for slot in in_use:
        spared[slot] = True  # ABSENT marks the extra entry.
    for i in range(_SAMPLE):
        sample[i] = _activity(words[i * len(words) // _SAMPLE, 1], now)
    limit = REGULAR_ACTIVITY
    while (sample <= limit).sum() < _SAMPLE // 4:
        limit *= 1.25
    victims, found = np.empty(wanted, np.intp), 0
    for _ in range(len(words)):
        if found == wanted:
            break
        hand = hand + 1 if hand + 1 < len(words) else 0
        if not spared[hand] and _activity(words[hand, 1], now) <= limit:
            victims[found] = hand
            found += 1
    return victims[:found], hand


def with_index(table: Rows) -> Indexed:
    words = table.words
    if table.index is None:
        table.index = indexed(np.zeros(1, np.uint32), words, np.zeros(0, np.intp))
    return table.index, words


@dataclass(slots=True)
class Fetched:
    """Copies of the rows that a window touches. The row of a new key is all zeros but for the key."""

    slots: np.ndarray
    """Where each lies in the table, or ABSENT."""
    words: np.ndarray
    row_type: np.dtype

    @property
    def rows(self) -> np.ndarray:
        """The same memory as `words`, with named fields."""
        return np.frombuffer(self.words, self.row_type)


def fetch(table: Rows, keys: np.ndarray) -> Fetched:
    """Copy the rows of these keys, which are distinct."""
    return Fetched(*copies_of(with_index(table), keys), table.row_type)


@kernel
def _place(
    table: np.ndarray, words: np.ndarray, slots: np.ndarray, importance: np.ndarray, capacity: int, hand: int, now: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """Touch the rows, and find slots for the new ones.

    Return the rows to write, their slots, those of the slots that are newly taken, and where the hand now stands.
    """
    _touch(words, now)
    new, room = positions_of(slots, ABSENT), int(capacity * NEWCOMERS)
    admitted = new if len(new) <= room else new[by_value(-importance[new].astype(np.float64))[:room]]
    places = np.arange(len(table), min(len(table) + len(admitted), capacity))
    if len(places) < len(admitted):
        victims, hand = _victims(table, slots, len(admitted) - len(places), hand, now)
        places = np.concatenate((places, victims))
    slots = slots.copy()
    for at, place in enumerate(places):
        slots[admitted[at]] = place
    if len(places) < len(new):
        kept = np.flatnonzero(slots != ABSENT)
        words, slots = words[kept], slots[kept]
    return words, slots, places, hand


@kernel
def _store(
    buffer: np.ndarray,
    count: int,
    index: np.ndarray,
    words: np.ndarray,
    slots: np.ndarray,
    importance: np.ndarray,
    capacity: int,
    hand: int,
    now: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int, int]:
    """Write the rows into a table of `count` rows. Return its index, and the last arguments of `Rows.after_write`."""
    words, slots, places, hand = _place(buffer[:count], words, slots, importance, capacity, hand, now)
    overwritten, count = np.empty_like(words), min(count + len(places), capacity)
    for i, slot in enumerate(slots):  # All rows are read before any is written, so that their cache misses overlap.
        _copy_row(buffer, slot, overwritten, i)
    for i, slot in enumerate(slots):
        _copy_row(words, i, buffer, slot)
    return indexed(index, buffer[:count], places) if len(places) else index, slots, overwritten, count, hand


def store(table: Rows, fetched: Fetched, importance: np.ndarray, now: int) -> Rows:
    """Return the table with the rows written back. If there are too many new keys, the most important get in."""
    if not (rows := len(fetched.slots)):
        return table
    index, table.index = with_index(table)[0], None
    buffer = table.buffer_for(rows)
    index, slots, overwritten, count, hand = _store(
        buffer, table.count, index, fetched.words, fetched.slots, importance, table.capacity, table.hand, now
    )
    after = table.after_write(buffer, slots, overwritten, count, hand)
    after.index = index
    return after
