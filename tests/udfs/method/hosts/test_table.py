"""The tables against a dict, and the levels against sums in plain Python."""

from collections import Counter

import numpy as np
import pytest

from benchmarks.traffic import windows_of
from state.hosts import HOST, PAIR_STATISTICS, ROW_TYPES, Hosts
from state.rows import Rows
from tests.helpers import UNITS, tensor_of
from tests.udfs.method.hosts.office import HOUR, MODEL, office
from udfs.kernels.compiling import kernel
from udfs.kernels.hashing import hash_texts
from udfs.method.hosts.flows import host_flows
from udfs.method.hosts.index import ABSENT, number_keys
from udfs.method.hosts.levels import measure
from udfs.method.hosts.statistics import FLOWS, HALF_LIVES, NEW_SOURCES, SENT
from udfs.method.hosts.table import decayed, fetch, store

KEYS = np.random.default_rng(0).integers(1, 2**64, 20_000, np.uint64)


def touch(table, keys, capacity, now=0, importance=None):
    """Count one more visit in each key's row."""
    fetched = fetch(table, keys, HOST)
    fetched.rows["clients"] += 1
    return store(table, fetched, np.ones(len(keys)) if importance is None else importance, capacity, now)


def visits(table):
    rows = table.words.view(HOST).reshape(-1)
    return dict(zip(rows["key"].tolist(), rows["clients"].tolist(), strict=True))


def test_keys_are_numbered_by_their_first_appearance():
    keys = np.random.default_rng(0).choice(KEYS[:500], 3000)
    numbers, distinct, _ = number_keys(keys)
    assert distinct[:, 0].tolist() == list(dict.fromkeys(keys.tolist()))
    assert np.array_equal(distinct[numbers, 0], keys)


def test_every_version_of_a_table_keeps_its_rows_and_can_go_on():
    random, versions = np.random.default_rng(0), [(Rows.empty(HOST), Counter())]
    for _ in range(400):
        table, expected = versions[-1 if random.random() < 0.9 else random.integers(len(versions))]
        keys = random.choice(KEYS[:300], 40, replace=False)
        versions.append((touch(table, keys, 1000), expected + Counter(keys.tolist())))
    assert all(visits(table) == expected for table, expected in versions)


@pytest.mark.parametrize("row_type", ROW_TYPES)
def test_a_row_of_each_type_is_stored_and_fetched_whole(row_type):
    fetched = fetch(Rows.empty(row_type), KEYS[:50], row_type)
    assert np.array_equal(fetched.words[:, 0], KEYS[:50]) and not fetched.words[:, 1:].any()
    fetched.words[:, 2:] = np.random.default_rng(0).integers(1, 2**64, fetched.words[:, 2:].shape, np.uint64)
    table = store(Rows.empty(row_type), fetched, np.ones(50), 1000, 0)
    assert np.array_equal(fetch(table, KEYS[:50][::-1].copy(), row_type).words, fetched.words[::-1])


def test_a_key_is_found_behind_others_that_start_at_the_same_entry():
    keys = np.arange(1, 41, dtype=np.uint64) | np.uint64(0xFFFFFFFF << 32)
    table = touch(Rows.empty(HOST), keys[:30], 1000)
    assert fetch(table, keys, HOST).slots.tolist() == [*range(30), *[ABSENT] * 10]


def test_a_full_table_finds_exactly_the_keys_that_it_holds():
    random, table = np.random.default_rng(0), Rows.empty(HOST)
    for now in range(300):
        table = touch(table, random.choice(KEYS, 100, replace=False), 1024, now)
        assert len(visits(table)) == table.count <= 1024
    found = KEYS[fetch(table, KEYS, HOST).slots != ABSENT]
    assert set(found.tolist()) == visits(table).keys()


def test_a_table_full_of_regular_keys_takes_a_newcomer_and_keeps_the_most_active():
    table = Rows.empty(HOST)
    for rounds, keys in ((5, KEYS[:1024]), (20, KEYS[:512])):
        for part in np.split(keys, len(keys) // 128) * rounds:
            table = touch(table, part, 1024)
    table = touch(table, KEYS[2000:2100], 1024)
    assert visits(table).keys() >= {*KEYS[:512].tolist(), *KEYS[2000:2100].tolist()}


def test_of_too_many_newcomers_the_most_important_get_in():
    table = touch(Rows.empty(HOST), KEYS[:1000], 800, importance=np.arange(1000))
    assert visits(table).keys() == set(KEYS[900:1000].tolist())


@pytest.mark.parametrize("seconds", [0, 1, 333, 600, 7000, 1e9])
def test_decay_is_a_power_of_two(seconds):
    assert _decayed(seconds, 600.0) == pytest.approx(0.5 ** (seconds / 600), rel=2e-5, abs=1e-29)


def test_levels_are_decaying_sums():
    hosts, expected, pairs = Hosts.empty(), Counter(), set()
    for number, window in enumerate(windows_of(office(0, HOUR), MODEL)):
        expected = Counter({key: level * 0.5 ** (120 / HALF_LIVES[key[0]]) for key, level in expected.items()})
        sources, destinations = hash_texts(window.sources).tolist(), hash_texts(window.destinations).tolist()
        for source, destination, sent in zip(sources, destinations, window.values[1], strict=True):
            expected[FLOWS, source, source] += 1
            expected[SENT, source, destination] += sent
            expected[NEW_SOURCES, destination, destination] += (source, destination) not in pairs
            pairs.add((source, destination))
        flows = host_flows(MODEL, tensor_of(window), np.zeros(len(window), np.float32), UNITS)
        measured = measure(hosts, flows, HALF_LIVES, np.zeros(len(HALF_LIVES)), 120 * number)
        checked = 0
        for host, statistic, partner, level, *_ in zip(*measured.levels, strict=True):
            if statistic in (FLOWS, SENT, NEW_SOURCES):
                key = statistic, int(flows.host_keys[host]), int(flows.host_keys[partner])
                assert level == pytest.approx(expected[key], rel=0.005)
                checked += statistic < PAIR_STATISTICS
        assert checked == len(set(sources))
        fetched = zip(hosts.tables[:2], (measured.hosts, measured.pairs), strict=True)
        tables = [store(table, rows, np.ones(len(rows.slots)), 10_000, 120 * number) for table, rows in fetched]
        hosts = Hosts((*tables, hosts.tables[2]), hosts.peer_keys, hosts.peer_levels, hosts.ratios)


@kernel
def _decayed(seconds, half_life):
    return decayed(seconds, half_life)
