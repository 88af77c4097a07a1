from itertools import groupby

import pytest

from benchmarks.traffic import windows_of
from tests.helpers import MODEL, changing_traffic, drive, traffic
from udfs.method.cyberscope.mdl import update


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
    monkeypatch.setattr(update, "MAX_REGIMES", 3)
    description, verdicts = drive(traffic((None, 30), ("flood", 2), ("scan", 2), ("brute-force", 2), ("flood", 2)))
    assert [regime for regime, _ in sequence(verdicts)] == [0, 1, 2, 3, 4]
    assert sorted(description.regimes) == [0, 3, 4]


def test_an_attack_keeps_its_regime_at_any_strength_and_over_any_volume():
    phases = [
        (None, 40, 300, 0),
        ("flood", 4, 300, 300),
        (None, 4, 900, 0),
        ("flood", 4, 900, 100),
        ("flood", 4, 100, 3000),
    ]
    assert sequence(drive(changing_traffic(phases))[1]) == [(0, 40), (1, 4), (0, 4), (1, 8)]


def test_swings_in_volume_open_no_regime():
    phases = [(None, 30, 300, 0), (None, 10, 3000, 0), (None, 10, 20, 0), (None, 10, 12_000, 0)]
    assert drive(changing_traffic(phases))[0].next_id == 1


def test_a_partial_first_window_opens_no_regime():
    assert drive(changing_traffic([(None, 1, 3, 0), (None, 30, 2000, 0)]))[0].next_id == 1


def test_a_long_attack_stays_out_of_the_normal_regime_and_a_lasting_change_becomes_normal():
    flows = traffic((None, 40), ("flood", 120))
    before, _ = drive(traffic((None, 40)))
    during, _ = drive(list(windows_of(flows, MODEL))[:130])
    assert during.regimes[0].components.flows.tolist() == before.regimes[0].components.flows.tolist()

    _, verdicts = drive(flows, adapt_after=60 * MODEL.window)
    assert all(verdict.alert for verdict in verdicts[40:99])
    assert [verdicts[at].normal_regime for at in (70, 99)] == [0, 1]
    assert {(verdict.regime, verdict.normal_regime, verdict.alert) for verdict in verdicts[120:]} == {(1, 1, False)}
