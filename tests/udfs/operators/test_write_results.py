import pytest

from job.results.files import read_results
from state.errors import UserError
from tests.udfs.operators.harness import Harness
from udfs.operators.write_results import WriteResults

RECORDS = [("scores", '{"sensor": "zürich"}'), ("rejects", '{"line": 3}'), ("scores", '{"sensor": "b"}')]
WRITTEN = {"scores": [{"sensor": "zürich"}, {"sensor": "b"}], "rejects": [{"line": 3}]}


def attempt(function, records=RECORDS):
    harness = Harness(function)
    for record in records:
        harness.process(record, key=record[0])
    return harness


def results(out):
    return {kind: list(read_results(out, kind)) for kind in WRITTEN}


def test_files_are_hidden_until_the_input_ends(tmp_path):
    harness = attempt(WriteResults(tmp_path))
    assert results(tmp_path) == {"scores": [], "rejects": []}
    harness.end_input()
    harness.function.close()
    assert results(tmp_path) == WRITTEN


def test_a_task_that_runs_again_replaces_what_earlier_attempts_left(tmp_path):
    function = WriteResults(tmp_path)
    attempt(function).end_input()
    lost = attempt(function, RECORDS[:1])
    attempt(function).end_input()
    with pytest.raises(UserError):
        lost.end_input()
    assert results(tmp_path) == WRITTEN
    assert len(list(tmp_path.glob("*/*"))) == len(WRITTEN)


def test_a_record_after_the_end_fails_the_task_and_replaces_no_file(tmp_path):
    harness = attempt(WriteResults(tmp_path))
    harness.end_input()
    with pytest.raises(ValueError, match="closed file"):
        harness.process(RECORDS[0], key="scores")
    assert results(tmp_path) == WRITTEN


def test_a_cancelled_task_leaves_no_file(tmp_path):
    attempt(WriteResults(tmp_path)).function.close()
    assert not list(tmp_path.glob("*/*"))


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "scores").touch()
    with pytest.raises(UserError, match=r"cannot write results to .*scores: File exists"):
        attempt(WriteResults(tmp_path))


def test_of_two_jobs_that_began_on_an_empty_folder_only_one_writes(tmp_path):
    first, second = attempt(WriteResults(tmp_path)), attempt(WriteResults(tmp_path))
    first.end_input()
    with pytest.raises(UserError, match="another run has written its results"):
        second.end_input()
    assert results(tmp_path) == WRITTEN
