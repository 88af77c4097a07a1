"""Files that another process, or a later run, reads: none may be seen half written."""

import threading
from pathlib import Path
from unittest import mock

import pytest

from job.config.saved_state import state_identity
from job.launcher import control
from job.launcher.outcome import RUNNING
from state.whole_file import write_whole


def between_creating_and_filling_a_file(monkeypatch, call):
    write_bytes = Path.write_bytes

    def slowly(path, content):
        path.touch()
        call()
        write_bytes(path, content)

    monkeypatch.setattr(Path, "write_bytes", slowly)


def test_a_second_writer_does_not_disturb_the_first_and_drafts_are_hidden(tmp_path, monkeypatch):
    path, seen = tmp_path / "file", []

    def write_too():
        monkeypatch.undo()
        write_whole(path, b"second")
        seen.extend(file.read_bytes() for file in tmp_path.glob("[!.]*"))

    between_creating_and_filling_a_file(monkeypatch, write_too)
    write_whole(path, b"first")
    assert (seen, path.read_bytes(), list(tmp_path.iterdir())) == ([b"second"], b"first", [path])


def test_a_failure_leaves_the_earlier_file_and_no_draft(tmp_path, monkeypatch):
    write_whole(path := tmp_path / "file", b"earlier")
    between_creating_and_filling_a_file(monkeypatch, mock.Mock(side_effect=OSError("No space left on device")))
    with pytest.raises(OSError, match="No space"):
        write_whole(path, b"later")
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (b"earlier", [path])


def test_the_command_never_finds_the_file_of_the_jobs_id_empty(tmp_path, monkeypatch):
    environment, plan, existed = mock.Mock(), mock.Mock(is_endless=False, states_in_line=list), []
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
