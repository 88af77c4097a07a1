"""The same deed is routine in one place and urgent in another."""

import numpy as np
import pytest

from tests.udfs.method.detectors.desks import (
    BEGIN,
    DESK,
    DESKS,
    HOUR,
    SERVER,
    STRANGER,
    any_sizes,
    beats,
    flows,
    from_the_start,
    kinds,
    later,
)

RANDOM = np.random.default_rng(0)
OTHER_SERVER = "10.0.0.4"
NOISE = flows(
    RANDOM.uniform(0, 6 * HOUR, 600),
    [f"192.0.2.{host}" for host in RANDOM.integers(1, 250, 600)],
    SERVER,
    RANDOM.integers(1, 9999, 600),
    0,
    0,
)


def scan(source, target):
    return flows(5 * HOUR + np.arange(600) / 10, source, target, 1 + np.arange(600), 0, 0)


@pytest.mark.parametrize(
    ("source", "target", "direction", "severity"),
    [
        (STRANGER, SERVER, "inbound", "low"),
        (STRANGER, OTHER_SERVER, "inbound", "medium"),
        (DESK, SERVER, "internal", "high"),
    ],
)
def test_a_scan_is_low_only_from_outside_and_where_scans_come_all_day(source, target, direction, severity):
    incidents = [one for one in from_the_start(NOISE, scan(source, target)).incidents if one["source"] == source]
    assert kinds(incidents) == [("scan", direction, severity)]


DEEDS = {
    ("guessing", "internal", "high"): flows(beats(10, 200), DESK, SERVER, 22),
    ("guessing", "inbound", "medium"): flows(beats(10, 200), STRANGER, SERVER, 22),
    ("lateral_movement", "internal", "high"): flows(beats(40, 30), DESK, [f"10.0.5.{host}" for host in range(30)], 445),
    ("sweep", "outbound", "high"): flows(beats(0.5, 250), DESK, [f"192.0.2.{host}" for host in range(250)], 23, 0, 0),
    ("upload", "outbound", "high"): flows([BEGIN + 99], DESK, STRANGER, sent=1e9),
    ("upload", "outbound", "low"): flows([BEGIN + 99], DESK, "198.18.0.2", sent=1e9),
    ("download", "outbound", "low"): flows([BEGIN + 99], DESK, STRANGER, received=9e9),
    ("download", "inbound", "medium"): flows([BEGIN + 99], STRANGER, SERVER, received=9e9),
    ("flood", "inbound", "high"): flows(
        beats(0.05, 5000), [f"192.0.{n % 20}.{n % 250}" for n in range(5000)], SERVER, 80
    ),
    ("unusual_flows", "internal", "low"): flows(
        beats(1, 600), np.resize(DESKS, 600), "10.0.0.5", 389, **any_sizes(600)
    ),
}


@pytest.mark.parametrize("expected", DEEDS, ids=" ".join)
def test_behaviour_direction_and_severity(expected):
    assert set(kinds(later(DEEDS[expected]).incidents)) == {expected}


def test_home_networks_turn_a_direction_round():
    told = from_the_start(flows(beats(60, 100), DESK, STRANGER, 4444), home_networks=("203.0.113.0/24",))
    assert kinds(told.paging) == [("beacon", "inbound", "medium")]
