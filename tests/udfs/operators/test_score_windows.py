from dataclasses import replace
from datetime import UTC

import pytest

from state import fragments as fragments_module
from state import keyed
from state.errors import UserError
from state.fragments import CLOSE, EARLY, EARLY_COPY, END, FORGET, NEW, SILENT, Fragment, decode_payload
from state.window_log import decode_logged
from tests.helpers import MODEL, UNITS, expected_results, in_order, traffic
from tests.udfs.operators.harness import WindowHarness, one_by_one
from tests.udfs.operators.inputs import flow_table
from udfs.intel.files import IntelFiles
from udfs.method.options import Options
from udfs.operators.counters import read_counters
from udfs.operators.score_windows import ScoreWindows
from udfs.rules import rules_file
from udfs.transport import fragments as transport
from udfs.transport.fragments import cut, cut_joined, cut_whole, in_live_series, in_series, separate

SENSORS = {"a": traffic((None, 25), ("flood", 3), (None, 2), flows=80), "b": traffic((None, 5), flows=4, seed=1)}


def scorer(model=MODEL, rules=None):
    return WindowHarness(ScoreWindows(model, Options(units=UNITS), None, rules), model)


def whole(sensor, model=MODEL):
    return list(cut_whole(sensor, flow_table(SENSORS[sensor]), model))


def results(harness):
    harness.send(Fragment(sensor, 0, END) for sensor in SENSORS)
    side = {kind: in_order(harness.side[kind]) for kind in ("switches", "regimes", "incidents", "leads")}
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
        "incidents": 1,
        "muted": 0,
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


@pytest.mark.parametrize(("most_bytes", "elements"), [(1, 35), (40_000, 9), (10**7, 2)])
def test_a_series_of_windows_is_saved_once_and_changes_no_result(most_bytes, elements):
    harness, series = scorer(), list(in_series(whole("a") + whole("b"), most_bytes))
    assert len(series) == elements
    for element in series:
        harness.send([element])
        harness.checkpoint()
        harness.fail()
    assert harness.writes["description"] + harness.writes["window-log"] == elements
    assert results(harness) == expected_results(**SENSORS)


def test_joined_windows_are_saved_once_and_change_no_result():
    flows = flow_table(SENSORS["a"])
    harness, joined = scorer(), list(cut_joined("a", flows, MODEL))
    separated = [one for fragment in joined for one in separate(fragment, MODEL)]
    ours, expected = (
        [(*one[:3], decode_payload(one.payload, MODEL)) for one in each] for each in (separated, whole("a"))
    )
    assert ours == expected
    for element in joined:
        harness.send([element])
        harness.checkpoint()
        harness.fail()
    assert harness.writes["description"] == len(joined) == 1
    assert results(harness) == expected_results(a=SENSORS["a"])


def test_a_series_keeps_the_order_of_windows_and_control_records():
    windows = whole("a")
    fragments = [*windows[:3], Fragment("a", 0, SILENT), *windows[3:5], *whole("b"), *windows * 3]
    series = list(in_series(fragments))
    assert [len(one_by_one([element])) for element in series] == [3, 1, 2, 5, 64, 26]
    assert one_by_one(series) == fragments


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


def test_a_silence_is_one_incident_across_a_recovery_and_the_gauge_follows():
    harness, fragments = scorer(), whole("a")
    harness.send(fragments[:28])
    assert harness.gauges["cybercscope_open_incidents"]() == 1
    silent = Fragment("a", fragments[28].start, SILENT)
    harness.send([silent])
    harness.checkpoint()
    harness.fail()
    harness.send([silent])
    assert harness.gauges["cybercscope_open_incidents"]() == 1
    harness.send(fragments[29:])
    assert harness.gauges["cybercscope_open_incidents"]() == 0
    told = [(one["kind"], one["status"], one["closed_because"], one["end"][14:19]) for one in harness.side["incidents"]]
    assert told == [
        ("traffic", "open", None, "13:00"),
        ("traffic", "closed", "sensor_silent", "14:00"),
        ("silence", "open", None, "14:00"),
        ("silence", "closed", "sensor_resumed", "14:30"),
    ]


def test_changed_rules_are_taken_up_and_bad_ones_are_not(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(rules_file, "_CHECK_EVERY", 0)
    path, fragments = tmp_path / "rules.toml", whole("a")
    path.write_text("")
    harness = scorer(rules=rules_file.RulesFile(path, UTC))
    harness.send(fragments[:26])
    path.write_text('[[mute]]\nport = 80\nreason = "load test"\n[[name]]\nregime = 1\nname = "siege"')
    harness.send(fragments[26:27])
    path.write_text("[[mute]]\nport = 80000")
    harness.send(fragments[27:])
    flood = [(one["alert"], one["regime_name"], [m["reason"] for m in one["muted"]]) for one in harness.output[25:28]]
    assert flood == [(True, None, []), (False, "siege", ["load test"]), (False, "siege", ["load test"])]
    assert caplog.text.count("rules.toml, line 2: port must be") == 1
    assert [one["closed_because"] for one in results(harness)["incidents"]] == [None, "muted"]
    assert harness.metrics["cybercscope_muted"] == 2


@pytest.mark.parametrize("takes_checkpoints", [True, False])
def test_a_large_window_waits_in_small_entries_and_is_scored_whole(monkeypatch, takes_checkpoints):
    for module in (fragments_module, transport):
        monkeypatch.setattr(module, "SPILL_BYTES", 6000)
    monkeypatch.setattr(transport, "_FRAGMENT_BYTES", 2000)
    harness = WindowHarness(ScoreWindows(MODEL, Options(units=UNITS), None, takes_checkpoints=takes_checkpoints), MODEL)
    for fragment in whole("a"):
        harness.send([fragment])
        contents = harness.state["window-contents", "a"].get(fragment.start, [])
        assert sum(len(element[3]) for element in contents) < 6000
        if takes_checkpoints:
            harness.checkpoint()
            harness.fail()
    assert (harness.writes["held-flows"] > 30) == takes_checkpoints
    assert not harness.state["held-flows", "a"]
    assert results(harness) == expected_results(a=SENSORS["a"])


@pytest.mark.parametrize("windows", [5, 30], ids=["logged", "saved"])
def test_state_from_another_format_is_refused(windows):
    harness, resumed = scorer(zeek := replace(MODEL, format="zeek")), scorer(replace(MODEL, format="suricata"))
    harness.send(whole("a", zeek)[:windows])
    resumed.state = harness.state
    with pytest.raises(UserError, match="made from zeek records, and this input is suricata"):
        resumed.send(whole("a"))


def test_the_terminal_counts_no_replayed_window(tmp_path):
    harness = WindowHarness(ScoreWindows(MODEL, Options(units=UNITS), tmp_path), MODEL)
    harness.checkpoint()
    for windows in (27, 10, 30):
        harness.send(whole("a")[:windows])
        harness.function.close()
        harness.fail()
    counts = read_counters(tmp_path)
    assert [counts[name] for name in ("flows", "windows", "alerts", "incidents")] == [len(SENSORS["a"]), 30, 3, 1]


def test_uneventful_windows_are_logged_in_place_of_a_save():
    harness = scorer()
    harness.send(whole("a")[:25])
    assert (harness.writes["description"], harness.writes["window-log"]) == (0, 25)
    harness.send(whole("a")[25:26])  # The flood begins.
    assert harness.writes["description"] == 1
    assert not harness.state["window-log", "a"]


@pytest.mark.parametrize("failing_every", [2, 7, 24])
def test_logged_windows_are_learnt_again_after_a_failure_and_told_only_once(failing_every, monkeypatch):
    monkeypatch.setattr(keyed, "MOST_WINDOWS", 10)
    harness, longest = scorer(), 0
    for number, fragment in enumerate(whole("a"), 1):
        harness.send([fragment])
        longest = max(longest, len(harness.state["window-log", "a"]))
        if number % failing_every == 0:
            harness.checkpoint()
            harness.fail()
    assert longest == min(failing_every, 10)
    assert results(harness) == expected_results(a=SENSORS["a"])


def in_parts(sensor):
    """Yield each window's elements: its flows in two fragments, an early firing between those, and its closing."""
    flows = flow_table(SENSORS[sensor])
    for first, second in zip(cut(sensor, flows[::2], MODEL), cut(sensor, flows[1::2], MODEL), strict=True):
        yield [first, Fragment(sensor, first.start, EARLY), second, Fragment(sensor, first.start, CLOSE)]


@pytest.mark.parametrize("failing_after", [1, 7, 24])
def test_windows_that_came_in_parts_are_logged_and_learnt_again(failing_after):
    undisturbed, harness = scorer(), scorer()
    for number, elements in enumerate(in_parts("a"), 1):
        undisturbed.send(elements)
        harness.send(elements)
        if number == failing_after:
            assert (harness.writes["description"], len(harness.state["window-log", "a"])) == (0, 3 * number)
            harness.checkpoint()
            harness.fail()
    assert results(harness) == results(undisturbed)


def test_the_log_is_bounded_in_bytes(monkeypatch):
    monkeypatch.setattr(keyed, "MOST_BYTES", most_bytes := 30_000)
    harness, sizes = scorer(), []
    for elements in in_parts("a"):
        harness.send(elements)
        sizes.append(sum(len(decode_logged("a", one).payload) for one in harness.state["window-log", "a"].values()))
    assert most_bytes / 2 < max(sizes) <= most_bytes


@pytest.mark.parametrize("join", [in_series, lambda windows: in_live_series(windows, MODEL, 1 << 20)])
def test_a_series_is_logged_as_one_entry_unless_one_of_its_windows_alerts(join):
    harness, windows = scorer(), whole("a")
    harness.send(windows[:1])
    for first, end, entries in ((1, 9, 2), (9, 20, 3)):
        harness.send(join(windows[first:end]))
        assert len(harness.state["window-log", "a"]) == entries
    harness.checkpoint()
    harness.fail()
    harness.send([windows[20], *join(windows[21:])])
    assert (harness.writes["description"], harness.writes["window-log"]) == (2, 3)
    assert results(harness) == expected_results(a=SENSORS["a"])


def test_sensors_that_cannot_all_be_kept_decoded_log_only_their_first_window(monkeypatch):
    monkeypatch.setattr(keyed, "_DECODED_BYTES", 1)
    harness = scorer()
    harness.send(fragment for pair in zip(whole("a"), whole("b"), strict=False) for fragment in pair)
    assert (harness.writes["description"], harness.writes["window-log"]) == (8, 2)


@pytest.mark.parametrize(("room_for", "saves"), [(10, 0), (3, 119), (0, 120)])
def test_without_checkpoints_saves_wait_as_far_as_memory_allows_and_no_result_changes(monkeypatch, room_for, saves):
    """With room for three, only the first of all windows is held. It must outlast the other sensors' descriptions."""
    sensors = {name: traffic((None, 25), ("flood", 3), (None, 2), flows=80, seed=at) for at, name in enumerate("abcd")}
    monkeypatch.setattr(keyed, "_size_of", lambda description: 1000)
    monkeypatch.setattr(keyed, "_DECODED_BYTES", 1000 * room_for)
    harness = WindowHarness(ScoreWindows(MODEL, Options(units=UNITS), None, takes_checkpoints=False), MODEL)
    for windows in zip(*(cut_whole(name, flow_table(flows), MODEL) for name, flows in sensors.items()), strict=True):
        harness.send(windows)
    assert in_order(harness.output) == expected_results(**sensors)["scores"]
    assert harness.writes["description"] == saves
    assert not harness.writes["window-log"]


def test_without_checkpoints_a_description_is_still_saved_when_a_log_would_be_full(monkeypatch):
    monkeypatch.setattr(keyed, "MOST_WINDOWS", 9)
    harness = WindowHarness(ScoreWindows(MODEL, Options(units=UNITS), None, takes_checkpoints=False), MODEL)
    harness.send(whole("a"))
    assert harness.writes["description"] == 3


def test_a_sensor_that_is_forgotten_counts_its_logged_windows_and_leaves_no_log():
    harness = scorer()
    harness.send(whole("a")[:25])
    harness.checkpoint()
    harness.fail()
    harness.send([Fragment("a", 0, FORGET)])
    assert not harness.state["window-log", "a"]
    harness.send(whole("a")[25:26])
    assert harness.output[-1]["regime"] == 1


def test_a_sensor_that_returns_keeps_its_next_regime_id_while_it_has_only_a_log():
    harness = scorer()
    harness.send([*whole("a")[:25], Fragment("a", 0, FORGET), whole("a")[0]])
    harness.checkpoint()
    harness.fail()
    harness.send(whole("a")[1:2])
    assert [record["regime"] for record in harness.output[-3:]] == [0, 1, 1]


def test_a_new_sensor_has_only_its_description_and_its_log_read():
    harness = scorer()
    harness.send(whole("b"))
    assert {name for name, _ in harness.state} == {"window-contents", "description", "window-log"}


def test_a_sensor_that_is_called_new_has_no_state_read():
    harness = scorer()
    harness.send([Fragment("b", 0, NEW), *whole("b")])
    assert {name for name, _ in harness.state} == {"window-contents", "window-log"}


@pytest.mark.parametrize("decoded_bytes", [0, 1 << 30])
def test_sensors_that_are_called_new_get_the_same_results(monkeypatch, decoded_bytes):
    monkeypatch.setattr(keyed, "_DECODED_BYTES", decoded_bytes)
    harness = scorer()
    harness.send(Fragment(sensor, 0, NEW) for sensor in SENSORS)
    harness.send(sorted(whole("a") + whole("b"), key=lambda fragment: fragment.start))
    assert results(harness) == expected_results(**SENSORS)


def test_an_incident_told_early_in_a_sensors_first_window_outlives_a_failure(tmp_path):
    (tmp_path / "list.txt").write_text("10.1.0.0/16\n")
    function = ScoreWindows(MODEL, Options(units=UNITS), None, intel=IntelFiles([tmp_path / "list.txt"]))
    harness, early = WindowHarness(function, MODEL), whole("b")[0]._replace(kind=EARLY_COPY)
    harness.send([early])
    assert (told := len(harness.side["incidents"]))
    harness.checkpoint()
    harness.fail()
    harness.send([early])
    assert len(harness.side["incidents"]) == told
