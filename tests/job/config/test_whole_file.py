"""Files that another process, or a later run, reads: none may be seen half written."""

import threading
from pathlib import Path
from unittest import mock

from job.config.saved_state import state_identity
from job.launcher import control
from job.launcher.outcome import RUNNING


def between_creating_and_filling_a_file(monkeypatch, call):
    write_text = Path.write_text

    def slowly(path, text, **options):
        path.touch()
        call()
        write_text(path, text, **options)

    monkeypatch.setattr(Path, "write_text", slowly)


def test_the_command_never_finds_the_file_of_the_jobs_id_empty(tmp_path, monkeypatch):
    environment, plan, existed = mock.Mock(), mock.Mock(is_endless=False), []
    environment.execute_async().get_job_id.return_value = "5eed"
    monkeypatch.setattr(control, "make_environment", lambda *_: environment)
    between_creating_and_filling_a_file(monkeypatch, lambda: existed.append((tmp_path / RUNNING).exists()))
    control.drive(plan, tmp_path, threading.Event(), lambda: None)
    assert (existed, (tmp_path / RUNNING).read_text()) == ([False], "5eed")


def test_a_full_disk_leaves_no_empty_identity(tmp_path, monkeypatch):
    between_creating_and_filling_a_file(monkeypatch, mock.Mock(side_effect=OSError("No space left on device")))
    state_identity(tmp_path.as_uri())
    monkeypatch.undo()
    assert len(state_identity(tmp_path.as_uri())) == 32 + len(tmp_path.as_uri())
