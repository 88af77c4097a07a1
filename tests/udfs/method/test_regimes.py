from itertools import groupby

import pytest

from tests.helpers import drive, traffic
from udfs.method import regimes


def sequence(verdicts):
    return [(regime, len(list(run))) for regime, run in groupby(verdict.regime for verdict in verdicts)]


@pytest.mark.parametrize("seed", range(3))
def test_a_b_a_c_come_out_as_0_1_0_2(seed):
    _, verdicts = drive(traffic((None, 30), ("flood", 6), (None, 6), ("scan", 6), seed=seed), seed=seed)
    assert sequence(verdicts) == [(0, 30), (1, 6), (0, 6), (2, 6)]
    switches = [verdict.switch for verdict in verdicts if verdict.switch]
    assert [(switch.left, switch.is_new) for switch in switches] == [(0, True), (1, False), (0, True)]
    assert all(switch.bits_saved > 0 for switch in switches)
    assert {verdict.normal_regime for verdict in verdicts} == {0}


def test_an_attack_is_recognised_when_it_returns():
    _, verdicts = drive(traffic((None, 30), ("flood", 4), ("brute-force", 4), (None, 4), ("flood", 4)))
    assert [regime for regime, _ in sequence(verdicts)] == [0, 1, 2, 0, 1]


@pytest.mark.parametrize("flows", [5, 60, 600, 6000])
def test_stationary_traffic_stays_in_one_regime(flows):
    description, _ = drive(traffic((None, 60), flows=flows))
    assert description.next_id == 1


def test_the_oldest_regime_makes_room_but_never_the_normal_one(monkeypatch):
    monkeypatch.setattr(regimes, "MAX_REGIMES", 3)
    description, verdicts = drive(traffic((None, 30), ("flood", 2), ("scan", 2), ("brute-force", 2), ("flood", 2)))
    assert [regime for regime, _ in sequence(verdicts)] == [0, 1, 2, 3, 4]
    assert sorted(description.regimes) == [0, 3, 4]


def test_a_long_attack_stays_out_of_the_normal_regime_until_it_is_the_majority():
    before, _ = drive(traffic((None, 40)))
    after, verdicts = drive(traffic((None, 40), ("flood", 60)))
    assert after.regimes[0].components.flows.tolist() == before.regimes[0].components.flows.tolist()
    assert [verdicts[at].normal_regime for at in (70, 99)] == [0, 1]
