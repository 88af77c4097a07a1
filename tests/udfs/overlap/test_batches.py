"""Batches that overlap with their model, or are older, through the sort and the window function."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from job.config.model_folder import check_model_folder, sensor_files
from state import seen_flows
from state.fragments import EARLY_COPY, END, Fragment
from state.model_file import ModelFolders, read_sensor
from tests.helpers import MODEL, UNITS
from tests.udfs.operators.harness import WindowHarness
from tests.udfs.operators.test_handover import EXPECTED, FLOWS, POSITIONS, harness_after
from udfs.method import step
from udfs.method.options import Options
from udfs.operators.score_windows import ScoreWindows
from udfs.overlap.repeats import fingerprints
from udfs.overlap.stand_ins import FIRST_REGIME
from udfs.transport.fragments import assemble, cut_whole

RELEASED_MODEL = Path(__file__).parents[2] / "state/version_2/model"
"""It has seen the flows up to the middle of window 30. Windows 25 to 27 hold a flood."""


def between(first, end):
    return FLOWS.filter((first <= POSITIONS) & (end > POSITIONS))


def delayed(flows, microseconds=1):
    return flows.set_column(0, flows.field(0), pa.array(flows["time"].to_numpy() + microseconds))


def counted(harness, name):
    return harness.metrics[f"cybercscope_{name}"]


def opened(*harnesses):
    return [one["start"] for harness in harnesses for one in harness.side["incidents"] if one["status"] == "open"]


def replaced(*harnesses):
    return list({(one["sensor"], one["window_start"]): one for run in harnesses for one in run.output}.values())


def live(model):
    folders = ModelFolders(model, check_model_folder(model, MODEL))
    return WindowHarness(ScoreWindows(MODEL, Options(units=UNITS), None, None, folders), MODEL)


@pytest.fixture(autouse=True)
def clocks_run_forward(monkeypatch):
    def survey(network, *others):
        after = real(network, *others)
        assert after.now > network.now
        return after

    real = step.survey
    monkeypatch.setattr(step, "survey", survey)


@pytest.mark.parametrize(
    ("first_ends", "second_starts"), [(40.6, 40.3), (40.6, 38.5), (40, 39), (40.6, 20.5), (40.6, 0), (29, 26)]
)
def test_batches_that_overlap_give_the_results_of_one_run(tmp_path, first_ends, second_starts):
    first = harness_after(between(0, first_ends), tmp_path / "1")
    second = harness_after(between(second_starts, 50), tmp_path / "2", tmp_path / "1")
    assert replaced(first, second) == EXPECTED[:50]
    assert counted(first, "flows") + counted(second, "flows") == len(between(0, 50))
    assert counted(second, "repeated_flows") == len(between(second_starts, first_ends))
    assert opened(first, second) == [EXPECTED[25]["window_start"]]


def test_a_batch_that_is_given_again_changes_nothing_even_some_batches_later(tmp_path):
    harness_after(between(0, 30), tmp_path / "0")
    harness_after(between(30, 40.5), tmp_path / "1", tmp_path / "0")
    for number, flows in enumerate([between(30, 40.5), between(0, 30)], 2):
        again = harness_after(flows, tmp_path / str(number), tmp_path / str(number - 1))
        assert (again.output, opened(again), counted(again, "repeated_flows")) == ([], [], len(flows))
    assert harness_after(between(40.5, 50), tmp_path / "4", tmp_path / "3").output == EXPECTED[40:50]


def test_each_sensor_has_its_own_overlap(tmp_path):
    def batch(name, model, **tables):
        sensors = np.repeat(list(tables), list(map(len, tables.values())))
        return harness_after(pa.concat_tables(tables.values()), tmp_path / name, model, sensors=sensors)

    first = batch("1", None, a=between(0, 12.5), b=between(0, 5.5))
    second = batch("2", tmp_path / "1", a=between(4, 10), b=between(4, 10), c=between(4, 10))
    flows = {name: sum(one["flows"] for one in replaced(first, second) if one["sensor"] == name) for name in "abc"}
    assert flows == {"a": len(between(0, 12.5)), "b": len(between(0, 10)), "c": len(between(4, 10))}


@pytest.mark.parametrize("window", [3, 9])
def test_identical_flows_are_repeats_only_as_often_as_they_were_seen_and_ids_tell_them_apart(tmp_path, window):
    def copies(*ids):
        return between(window, window + 1).take([0] * len(ids)).append_column("id", pa.array(ids))

    others = between(0, 10).append_column("id", pa.repeat("other", len(between(0, 10))))
    first = harness_after(pa.concat_tables([others, copies("x", "x")]), tmp_path / "1")
    second = harness_after(copies("x", "x", "x", "y"), tmp_path / "2", tmp_path / "1")
    assert counted(first, "flows") == len(others) + 2
    assert (counted(second, "flows"), counted(second, "repeated_flows")) == (2, 2)


def test_long_connections_inside_the_overlap_are_scored_once(tmp_path):
    harness_after(between(0, 40), tmp_path / "1")
    flows = pa.concat_tables([delayed(between(33, 34)[:3]), between(30, 45)])
    second = harness_after(flows, tmp_path / "2", tmp_path / "1")
    assert (second.output[0]["flows"], second.output[1:]) == (3, EXPECTED[40:45])
    assert counted(second, "older_flows") == 3
    assert harness_after(flows, tmp_path / "3", tmp_path / "2").output == []


def test_an_attack_in_the_last_windows_is_not_told_again_when_they_get_more_flows_but_a_new_one_is(tmp_path):
    first = harness_after(between(0, 28), tmp_path / "1")
    late = delayed(between(24, 25)[:3], MODEL.window)
    second = harness_after(pa.concat_tables([late, between(28, 32)]), tmp_path / "2", tmp_path / "1")
    assert [score["alert"] for score in second.output[:3]] == [True] * 3
    assert (len(opened(first)), opened(second)) == (1, [])

    scan = delayed(between(142, 143), -115 * MODEL.window)
    (incident, *_) = harness_after(scan, tmp_path / "3", tmp_path / "1").side["incidents"]
    assert incident["source"] != first.side["incidents"][0]["source"]


def test_an_older_batch_is_judged_and_leaves_the_model_as_it_was(tmp_path):
    harness_after(between(60, 130), tmp_path / "1")
    older = harness_after(between(10, 40), tmp_path / "2", tmp_path / "1")
    assert [one["alert"] for one in older.output] == [one["alert"] for one in EXPECTED[10:40]]
    assert not any(one["warming_up"] for one in older.output)
    assert older.output[16]["regime"] > FIRST_REGIME
    assert (opened(older), counted(older, "older_flows")) == ([EXPECTED[25]["window_start"]], len(between(10, 40)))
    with_it, without = (harness_after(between(130, 144), tmp_path / f"after {n}", tmp_path / n) for n in "21")
    assert (with_it.output, with_it.side) == (without.output, without.side)
    both = harness_after(pa.concat_tables([between(10, 40), between(130, 144)]), tmp_path / "3", tmp_path / "1")
    assert both.output == older.output + without.output


def test_a_model_without_last_windows_knows_repeats(tmp_path):
    harness = WindowHarness(ScoreWindows(MODEL, Options(units=UNITS), None, None, ModelFolders(target=tmp_path)), MODEL)
    harness.send([*cut_whole("a", between(0, 10), MODEL), Fragment("a", 0, END)])
    assert harness_after(between(5, 15), tmp_path / "next", tmp_path).output == EXPECTED[10:15]


def test_past_its_limit_a_model_knows_only_when_it_saw_flows(tmp_path, monkeypatch):
    monkeypatch.setattr(seen_flows, "MOST_FLOWS", len(between(30, 40)))
    harness_after(between(0, 40), tmp_path / "1")
    assert len(read_sensor(sensor_files(tmp_path / "1")[0], MODEL).seen.windows) == 10
    flows = pa.concat_tables([delayed(between(5, 6)[:2]), between(20, 45)])
    second = harness_after(flows, tmp_path / "2", tmp_path / "1")
    assert (second.output[0]["flows"], second.output[1:]) == (2, EXPECTED[40:45])
    assert counted(second, "presumed_repeated_flows") == len(between(20, 30))
    assert counted(second, "repeated_flows") == len(between(30, 40))


def test_a_model_of_a_release_knows_its_last_windows_flows_and_the_time_of_the_others(tmp_path):
    run = harness_after(between(10, 35), tmp_path / "next", RELEASED_MODEL)
    assert [one["flows"] for one in run.output] == [one["flows"] for one in EXPECTED[30:35]]
    assert counted(run, "repeated_flows") + counted(run, "presumed_repeated_flows") == len(between(10, 30.5))
    assert opened(run) == []


def test_a_live_run_leaves_repeats_out_of_early_firings_and_after_a_recovery(tmp_path):
    harness_after(between(0, 28), tmp_path / "1")
    harness = live(tmp_path / "1")
    for window in cut_whole("a", between(20, 32), MODEL):
        harness.send([window._replace(kind=EARLY_COPY), window])
        harness.checkpoint()
        harness.fail()
    assert (harness.output, opened(harness)) == (EXPECTED[28:32], [])


def test_fingerprints_stay_those_that_saved_models_hold():
    columns = {"time": [1, 2], "source": ["10.0.0.1"] * 2, "destination": ["10.0.0.2"] * 2}
    columns |= {name: ["53"] * 2 if name[0] == "c" else [1.5, np.nan] for name in FLOWS.column_names[3:-1]}
    (fragment,) = cut_whole("a", pa.table(columns | {"local": [0, 0]}, schema=FLOWS.schema), MODEL)
    assert fingerprints(assemble(0, [fragment.payload], MODEL)).tolist() == [1184615986, 578568996]
