"""Two finite runs, the second from the model of the first, through the sort and the window function."""

from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
import pytest

from job.config.model_folder import check_model_folder, sensor_files
from job.synthetic import START
from state.errors import UserError
from state.fragments import END, JOINED, Fragment
from state.model_file import ModelFolders
from tests.helpers import MODEL, UNITS, expected_results, traffic
from tests.udfs.operators.harness import WindowHarness
from tests.udfs.operators.inputs import flow_table
from udfs.event_time.sorting import Sorter, sorted_runs
from udfs.method.options import Options
from udfs.operators.score_windows import ScoreWindows
from udfs.transport.fragments import cut_whole, separate

TRAFFIC = traffic((None, 25), ("flood", 3), (None, 112), ("flood", 2), ("scan", 2), flows=60)
FLOWS, EXPECTED = flow_table(TRAFFIC), expected_results(a=TRAFFIC)["scores"]
POSITIONS = (FLOWS["time"].to_numpy() / 1e6 - START) / 30
"""Each flow's time, in windows."""


def run(flows, target, source=None, **options):
    """Return the scores and the incidents."""
    harness = harness_after(flows, target, source, **options)
    return harness.output, harness.side["incidents"]


def harness_after(flows, target, source=None, *, fails=False, rescores=False, sensors="a"):
    """Windows within a minute of the last may be added to. `sensors` is one for all flows, or one for each."""
    target.mkdir()
    folders = ModelFolders(source, check_model_folder(source, MODEL) if source else frozenset(), target, rescores)
    sorter, harness = (
        Sorter(MODEL, 60 * 10**6),
        WindowHarness(ScoreWindows(MODEL, Options(units=UNITS), None, None, folders), MODEL),
    )
    names = np.broadcast_to(sensors, len(flows))
    for sorted_run in sorted_runs(flows.append_column("sensor", pa.array(names.tolist())), MODEL):
        sorter.add(*sorted_run)
    for fragments in (step for name in sorted(set(names.tolist())) for step in iter(partial(sorter.step, name), None)):
        if fails:  # Each window is then an element of its own, so the failures fall after the first three.
            fragments = [
                one for some in fragments for one in (separate(some, MODEL) if some.kind == JOINED else [some])
            ]
        for at, fragment in enumerate(fragments):
            harness.send([fragment])
            if fails and at < 3:
                harness.checkpoint()
                harness.fail()
    sorter.close()
    return harness


def in_runs(tmp_path, run_of_flow, **options):
    results, source = [], None
    for number in np.unique(run_of_flow):
        results.append(run(FLOWS.filter(run_of_flow == number), tmp_path / str(number), source, **options))
        source = tmp_path / str(number)
    return results


@pytest.mark.parametrize("cuts", [[1], [4], [60], [130, 131, 132]])
def test_runs_that_end_with_whole_windows_give_the_scores_of_one(tmp_path, cuts):
    results = in_runs(tmp_path, np.searchsorted(cuts, POSITIONS))
    assert [score for scores, _ in results for score in scores] == EXPECTED


def test_windows_that_span_two_runs_are_scored_again_whole_also_across_a_failure(tmp_path):
    arrival = POSITIONS + np.random.default_rng(0).uniform(0, 1.5, len(POSITIONS))
    (first, _), (second, incidents) = in_runs(tmp_path, arrival > 130.5, fails=True)
    assert (first[:129], second) == (EXPECTED[:129], EXPECTED[129:])
    assert 0 < first[130]["flows"] < EXPECTED[130]["flows"]
    assert incidents[0]["seen_before"] == 1


def test_a_model_without_last_windows_opens(tmp_path):
    """A worker that restarts just before the input's end leaves such a model."""
    harness = WindowHarness(ScoreWindows(MODEL, Options(units=UNITS), None, None, ModelFolders(target=tmp_path)), MODEL)
    harness.send([*cut_whole("a", FLOWS.filter(POSITIONS < 30), MODEL), Fragment("a", 0, END)])
    assert run(FLOWS.filter(POSITIONS >= 30), tmp_path / "next", tmp_path)[0] == EXPECTED[30:]


def test_a_few_very_late_flows_are_scored_alone_and_not_learnt(tmp_path):
    stragglers = FLOWS.filter(POSITIONS.astype(int) == 100)[:2]
    stragglers = stragglers.set_column(0, stragglers.field(0), pa.array(stragglers["time"].to_numpy() + 1))
    run(FLOWS.filter(POSITIONS < 130), tmp_path / "1")
    scores, _ = run(pa.concat_tables([stragglers, FLOWS.filter(POSITIONS >= 130)]), tmp_path / "2", tmp_path / "1")
    assert (scores[0]["flows"], scores[1:]) == (2, EXPECTED[130:])


def test_the_same_input_again_can_be_scored_with_no_warm_up_and_no_flow_doubled(tmp_path):
    flows = FLOWS.filter(POSITIONS < 40)
    run(flows, tmp_path / "1")
    scores, _ = run(flows, tmp_path / "2", tmp_path / "1", rescores=True)
    assert [(score["flows"], score["warming_up"]) for score in scores] == [
        (one["flows"], False) for one in EXPECTED[:40]
    ]


def test_a_model_that_is_damaged_newer_or_of_other_settings_is_refused(tmp_path):
    run(FLOWS.filter(POSITIONS < 5), tmp_path / "1")
    (path,) = sensor_files(tmp_path / "1")
    with pytest.raises(UserError, match=r"--model .*--window 30s, not 60s"):
        check_model_folder(path.parent, replace(MODEL, window=60 * 10**6))
    saved = path.read_bytes()
    for content, message in (
        (saved[:-1], "is damaged"),
        (saved[:20], "is damaged"),
        (b"CCS\x09" + saved[4:], "format version 9"),
        (b"\x80\x04 a pickle", "not written by cybercscope"),
    ):
        path.write_bytes(content)
        with pytest.raises(UserError, match=message):
            check_model_folder(path.parent, MODEL)
