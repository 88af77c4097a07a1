from dataclasses import replace

import pytest

from state.errors import UserError
from state.fragments import CLOSE, FORGET, Fragment
from tests.helpers import MODEL, UNITS, expected_results, in_order, traffic
from tests.udfs.operators.harness import WindowHarness
from tests.udfs.operators.inputs import flow_table
from udfs.method.options import Options
from udfs.operators.score_windows import ScoreWindows
from udfs.transport.fragments import cut, cut_whole

SENSORS = {"a": traffic((None, 25), ("flood", 3), (None, 2), flows=80), "b": traffic((None, 5), flows=4, seed=1)}


def scorer(model=MODEL):
    return WindowHarness(ScoreWindows(model, Options(units=UNITS), None), model)


def whole(sensor, model=MODEL):
    return list(cut_whole(sensor, flow_table(SENSORS[sensor]), model))


def results(harness):
    side = {kind: in_order(harness.side[kind]) for kind in ("switches", "regimes")}
    return {"scores": in_order(harness.output), **side}


def test_sensors_get_the_methods_results_and_each_counter_its_amount():
    harness, expected = scorer(), expected_results(**SENSORS)
    harness.send(sorted(whole("a") + whole("b"), key=lambda fragment: fragment.start))
    assert results(harness) == expected
    assert harness.metrics.pop("cybercscope_scoring_microseconds") > 0
    assert {name.removeprefix("cybercscope_"): count for name, count in harness.metrics.items()} == {
        "flows": sum(map(len, SENSORS.values())),
        "windows": 35,
        "regimes": 3,
        "alerts": sum(score["alert"] for score in expected["scores"]),
        "thin_windows": 5,
        "warming_windows": 25,
    }


def test_a_window_in_fragments_waits_for_its_control_record():
    harness, flows = scorer(), flow_table(SENSORS["a"])
    harness.send([*cut("a", flows[::2], MODEL), *cut("a", flows[1::2], MODEL)])
    assert not harness.output
    harness.send(Fragment("a", fragment.start, CLOSE) for fragment in whole("a"))
    assert results(harness) == expected_results(a=SENSORS["a"])


def test_a_failure_after_every_checkpoint_changes_no_result():
    harness, fragments = scorer(), whole("a")
    for at, fragment in enumerate(fragments):
        harness.checkpoint()
        harness.send(fragments[at : at + 2])
        harness.fail()
        harness.send([fragment])
    assert results(harness) == expected_results(a=SENSORS["a"])


def test_an_expired_sensor_leaves_only_its_next_regime_id():
    harness = scorer()
    harness.send([*whole("a"), Fragment("a", 0, FORGET), Fragment("a", 0, FORGET)])
    assert [name for (name, _), entries in harness.state.items() if entries] == ["description"]
    harness.send(whole("a")[:1])
    assert (harness.output[-1]["regime"], harness.output[-1]["warming_up"]) == (2, True)


def test_state_of_other_settings_is_refused():
    harness, other_model = scorer(), replace(MODEL, components=8)
    harness.send(whole("b"))
    resumed = scorer(other_model)
    resumed.state = harness.state
    with pytest.raises(UserError, match="--components 48, not 8"):
        resumed.send(whole("b", other_model))
