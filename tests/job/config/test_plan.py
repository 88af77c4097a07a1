import os
from dataclasses import replace

import pytest

from job.commands.inspection import inspect_files
from job.config import plan
from job.config.model_folder import find_model, finish_model, start_model, unfinished_model
from job.config.plan import make_plan
from job.config.saved_state import state_identity
from job.config.setting_values import AUTO_WINDOW
from job.config.settings import Settings
from job.synthetic import write_csv
from state.errors import UserError
from tests.helpers import traffic
from tests.zeek import conn_log


def planned(tmp_path, notes, **settings):
    (tmp_path / "logs").mkdir(exist_ok=True)
    settings = Settings(out=str(tmp_path / "out"), follow=True, **{"format": "zeek", **settings})
    return plan.make_plan([str(tmp_path / "logs")], settings, notes.append)


def test_auto_takes_the_newest_state_or_starts_afresh_and_a_fresh_start_beside_state_warns(tmp_path):
    notes = []
    assert planned(tmp_path, notes, resume="auto").resume is None
    for age, name in enumerate(["checkpoints/b/chk-9", "savepoints/savepoint-a", "checkpoints/a/chk-70"]):
        (tmp_path / "out/state" / name).mkdir(parents=True)
        (tmp_path / "out/state" / name / "_metadata").touch()
        os.utime(tmp_path / "out/state" / name / "_metadata", (100 - age, 100 - age))
    (tmp_path / "out/state/checkpoints/b/chk-10").mkdir()
    assert planned(tmp_path, notes, resume="auto", model="deleted").resume.endswith("checkpoints/b/chk-9")
    assert planned(tmp_path, notes).resume is None
    assert [note.split()[0] for note in notes] == ["There", "Going", "WARNING:"]


@pytest.mark.parametrize(
    "other_log", ["#separator \\x09\n#path\tdns\n#fields\tts\tquery\n", '{"ts":1.5,"query":"a"}\n']
)
def test_a_folder_with_only_zeeks_other_logs_is_waited_on(tmp_path, monkeypatch, other_log):
    (tmp_path / "logs").mkdir()
    (tmp_path / "logs/dns.log").write_text(other_log)
    (tmp_path / "logs/stderr.log").write_text("listening\n")
    monkeypatch.setattr(
        plan.time, "sleep", lambda _: (tmp_path / "logs/conn.log").write_text(conn_log(traffic((None, 1))))
    )
    notes = []
    assert planned(tmp_path, notes, format="auto").source.format.name == "zeek"
    assert notes[0].startswith("Waiting for a first conn log")


def test_a_state_folder_of_the_same_path_on_another_machine_has_another_identity(tmp_path):
    identity = state_identity(tmp_path.as_uri())
    assert state_identity(tmp_path.as_uri()) == identity
    (tmp_path / "identity").unlink()
    assert state_identity(tmp_path.as_uri()) != identity


def test_a_model_replaces_the_one_that_it_started_from_only_if_its_run_succeeds(tmp_path):
    (tmp_path / ".model-of-process-99999999").mkdir()
    (model := tmp_path / "model").mkdir()
    for name in ("a.ccs", "b.ccs"):
        (model / name).write_text("old")
    for succeeded, contents in ((False, ["old", "old"]), (True, ["new", "old"])):
        start_model(draft := unfinished_model(tmp_path), find_model(str(tmp_path)))
        (draft / "a.ccs").write_text("new")
        finish_model(draft, succeeded=succeeded)
        assert [path.read_text() for path in sorted(model.iterdir())] == contents
        assert list(tmp_path.iterdir()) == [model]


def test_an_automatic_window_is_the_one_that_inspect_suggests_and_only_for_finite_files(tmp_path):
    write_csv(traffic((None, 200), flows=15), tmp_path / "flows.csv")
    inputs, settings = [str(tmp_path / "flows.csv")], Settings(window=AUTO_WINDOW, out=str(tmp_path / "out"))
    assert inspect_files(inputs, Settings())["suggested"]["window"] == "2m"
    assert make_plan(inputs, settings, print).settings.window == 120 * 10**6
    with pytest.raises(UserError, match="for finite files"):
        make_plan(inputs, replace(settings, follow=True), print)


def test_the_method_is_told_the_attributes_of_bytes_and_what_is_inside(tmp_path):
    made = planned(tmp_path, [], sent_field="orig_bytes", home_networks=("192.0.2.0/24",))
    options = made.options(made.source.format)
    assert (options.sent_field, options.received_field, options.home_networks) == ("fwd_bytes", None, ("192.0.2.0/24",))
    made = planned(tmp_path, [], format="auto", time_field="t", continuous=("duration",), duration_unit="ms")
    assert made.options(made.source.format).units == ("ms",)
