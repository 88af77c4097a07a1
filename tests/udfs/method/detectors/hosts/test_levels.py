"""The levels against sums in plain Python."""

from collections import Counter

import numpy as np
import pytest

from benchmarks.traffic import windows_of
from state.description import Description
from tests.helpers import UNITS, tensor_of
from tests.udfs.method.detectors.hosts.office import HOUR, MODEL, office
from udfs.kernels.hashing import hash_texts
from udfs.method.cyberscope.opsifi.window_fit import opsifi_decomposition
from udfs.method.detectors.hosts.levels import measure
from udfs.method.detectors.hosts.memory import Hosts
from udfs.method.detectors.hosts.statistics import FLOWS, HALF_LIVES, NEW_SOURCES, PAIR_STATISTICS, SENT
from udfs.method.options import Options
from udfs.method.tables import store
from udfs.method.traffic import traffic_of


def traffic_in(window):
    window_fit = opsifi_decomposition(Description.empty(MODEL), tensor_of(window), Options())
    return traffic_of(MODEL, window_fit, np.zeros(len(window), np.float32), Options(units=UNITS))


def test_levels_are_decaying_sums():
    hosts, expected, pairs = Hosts(), Counter(), set()
    for number, window in enumerate(windows_of(office(0, HOUR), MODEL)):
        expected = Counter({key: level * 0.5 ** (120 / HALF_LIVES[key[0]]) for key, level in expected.items()})
        sources, destinations = hash_texts(window.sources).tolist(), hash_texts(window.destinations).tolist()
        for source, destination, sent, received in zip(sources, destinations, *window.values[1:3], strict=True):
            expected[FLOWS, source, source] += 1
            expected[SENT, source, destination] += sent * (sent > 4 * received)
            expected[NEW_SOURCES, destination, destination] += (source, destination) not in pairs
            pairs.add((source, destination))
        flows = traffic_in(window)
        measured = measure(hosts, flows, HALF_LIVES, np.zeros((len(HALF_LIVES), 2)), 120 * number)
        checked = 0
        for host, statistic, partner, level in measured.levels[["host", "statistic", "partner", "level"]].tolist():
            if statistic in (FLOWS, SENT, NEW_SOURCES):
                key = statistic, int(flows.host_keys[host]), int(flows.host_keys[partner])
                assert level == pytest.approx(expected[key], rel=0.005)
                checked += statistic < PAIR_STATISTICS
        assert checked == len(
            {key for key, *sizes in zip(sources, *window.values[1:3], strict=True) if sizes[0] > 4 * sizes[1]}
        )
        for field in ("hosts", "pairs"):
            rows = getattr(measured, field)
            setattr(hosts, field, store(getattr(hosts, field), rows, np.ones(len(rows.slots)), 120 * number))
