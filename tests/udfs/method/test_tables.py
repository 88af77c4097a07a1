"""The tables against a dict."""

from collections import Counter

import numpy as np
import pytest

from state.tables import Rows, row_type
from udfs.kernels.compiling import kernel
from udfs.kernels.index import ABSENT, number_keys
from udfs.method.tables import decayed, fetch, store

KEYS = np.random.default_rng(0).integers(1, 2**64, 20_000, np.uint64)
HOST = row_type(("clients", "<u2"))


def touch(table, keys, now=0, importance=None):
    """Count one more visit in each key's row."""
    fetched = fetch(table, keys)
    fetched.rows["clients"] += 1
    return store(table, fetched, np.ones(len(keys)) if importance is None else importance, now)


def visits(table):
    rows = table.words.view(HOST).reshape(-1)
    return dict(zip(rows["key"].tolist(), rows["clients"].tolist(), strict=True))


def test_keys_are_numbered_by_their_first_appearance():
    keys = np.random.default_rng(0).choice(KEYS[:500], 3000)
    numbers, distinct, _ = number_keys(keys)
    assert distinct[:, 0].tolist() == list(dict.fromkeys(keys.tolist()))
    assert np.array_equal(distinct[numbers, 0], keys)


def test_every_version_of_a_table_keeps_its_rows_and_can_go_on():
    random, versions = np.random.default_rng(0), [(Rows.empty(HOST, 1000), Counter())]
    for _ in range(400):
        table, expected = versions[-1 if random.random() < 0.9 else random.integers(len(versions))]
        keys = random.choice(KEYS[:300], 40, replace=False)
        versions.append((touch(table, keys), expected + Counter(keys.tolist())))
    assert all(visits(table) == expected for table, expected in versions)


@pytest.mark.parametrize("words", [1, 4, 7, 30])
def test_a_row_of_any_width_is_stored_and_fetched_whole(words):
    fetched = fetch(empty := Rows.empty(row_type(("words", "<u8", (words,))), 1000), KEYS[:50])
    assert np.array_equal(fetched.words[:, 0], KEYS[:50]) and not fetched.words[:, 1:].any()
    fetched.words[:, 2:] = np.random.default_rng(0).integers(1, 2**64, fetched.words[:, 2:].shape, np.uint64)
    table = store(empty, fetched, np.ones(50), 0)
    assert np.array_equal(fetch(table, KEYS[:50][::-1].copy()).words, fetched.words[::-1])


def test_a_key_is_found_behind_others_that_start_at_the_same_entry():
    keys = np.arange(1, 41, dtype=np.uint64) | np.uint64(0xFFFFFFFF << 32)
    table = touch(Rows.empty(HOST, 1000), keys[:30])
    assert fetch(table, keys).slots.tolist() == [*range(30), *[ABSENT] * 10]


def test_a_full_table_finds_exactly_the_keys_that_it_holds():
    random, table = np.random.default_rng(0), Rows.empty(HOST, 1024)
    for now in range(300):
        table = touch(table, random.choice(KEYS, 100, replace=False), now)
        assert len(visits(table)) == table.count <= 1024
    found = KEYS[fetch(table, KEYS).slots != ABSENT]
    assert set(found.tolist()) == visits(table).keys()


def test_a_table_full_of_regular_keys_takes_a_newcomer_and_keeps_the_most_active():
    table = Rows.empty(HOST, 1024)
    for rounds, keys in ((5, KEYS[:1024]), (20, KEYS[:512])):
        for part in np.split(keys, len(keys) // 128) * rounds:
            table = touch(table, part)
    table = touch(table, KEYS[2000:2100])
    assert visits(table).keys() >= {*KEYS[:512].tolist(), *KEYS[2000:2100].tolist()}


def test_of_too_many_newcomers_the_most_important_get_in():
    table = touch(Rows.empty(HOST, 800), KEYS[:1000], importance=np.arange(1000))
    assert visits(table).keys() == set(KEYS[900:1000].tolist())


@pytest.mark.parametrize("seconds", [0, 1, 333, 600, 7000, 1e9])
def test_decay_is_a_power_of_two(seconds):
    assert _decayed(seconds, 600.0) == pytest.approx(0.5 ** (seconds / 600), rel=2e-5, abs=1e-29)


@kernel
def _decayed(seconds, half_life):
    return decayed(seconds, half_life)
