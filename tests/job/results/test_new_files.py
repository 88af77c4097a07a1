import json
import os
import shutil
import time
from itertools import takewhile

import pytest

from job.commands.watch.sent_log import LoggedBookmarks, SentLog
from job.results import following, new_files
from job.results.new_files import NewFiles


def bookmarks():
    return LoggedBookmarks(SentLog(None), "reader")


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    for name in ("_POLL_SECONDS", "_SWEEP_SECONDS", "_SETTLED_SECONDS"):
        monkeypatch.setattr(new_files, name, 0)


def commit(path, *records):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(json.dumps(record) + "\n" for record in records))


def tick():
    """Let the file system's clock move on."""
    time.sleep(0.02)


def taken(batches):
    return [record for batch in takewhile(bool, batches) for record in batch]


@pytest.fixture
def listed(monkeypatch):
    folders, scandir = [], os.scandir
    monkeypatch.setattr(os, "scandir", lambda path: folders.append(path) or scandir(path))
    return folders


def test_only_changed_folders_are_listed_and_a_late_file_in_an_old_one_is_found(tmp_path, listed):
    for day in range(30):
        commit(tmp_path / f"day-{day:02}" / "part-0.jsonl", day)
    commit(tmp_path / "day-03" / ".part-1.jsonl.inprogress", "late")
    tick()
    saved = bookmarks()
    batches = NewFiles(tmp_path, saved, pytest.fail).follow()
    assert taken(batches) == list(range(30))
    listed.clear()
    assert taken(batches) == taken(NewFiles(tmp_path, saved, pytest.fail).follow()) == listed == []

    (tmp_path / "day-03" / ".part-1.jsonl.inprogress").rename(tmp_path / "day-03" / "part-1.jsonl")
    assert (taken(batches), listed) == (["late"], [tmp_path / "day-03"])

    tick()
    before = (tmp_path / "day-01").stat()
    commit(tmp_path / "day-01" / "restored.jsonl", "restored")
    os.utime(tmp_path / "day-01", ns=(before.st_atime_ns, before.st_mtime_ns))  # As rsync does.
    commit(tmp_path / "day-02" / os.fsdecode(b"\xff") / "inner.jsonl", "inner")
    assert taken(NewFiles(tmp_path, saved, pytest.fail).follow()) == ["restored", "inner"]


def test_a_change_in_a_recent_folder_needs_no_sweep_and_brings_older_files_first(tmp_path, monkeypatch):
    monkeypatch.setattr(new_files, "_SWEEP_SECONDS", 3600)
    for day in range(9):
        commit(tmp_path / f"day-{day}" / "a.jsonl", day)
        tick()
    batches = NewFiles(tmp_path, bookmarks(), pytest.fail).follow()
    assert (len(taken(batches)), taken(batches)) == (9, [])
    commit(tmp_path / "day-0" / "b.jsonl", "old")
    commit(tmp_path / "day-8" / "b.jsonl", "new")
    assert taken(batches) == ["old", "new"]


def test_a_file_that_is_still_being_copied_is_read_again(tmp_path, monkeypatch):
    monkeypatch.setattr(new_files, "_SETTLED_SECONDS", 3600)
    (tmp_path / "a.jsonl").write_text("1\n[2\n3\n")
    warnings = []
    batches = NewFiles(tmp_path, bookmarks(), warnings.append).follow()
    assert (taken(batches), taken(batches)) == ([1, 3], [])
    (tmp_path / "a.jsonl").write_text("1\n[2]\n3\n")
    assert taken(batches) == [1, [2], 3]
    assert warnings == [f"warning: {tmp_path}/a.jsonl:2 is not a result record"]


def test_a_file_that_cannot_be_read_is_told_once_and_tried_again(tmp_path):
    (tmp_path / "results").mkdir()
    (tmp_path / "results" / "a.jsonl").symlink_to(tmp_path / "target")
    tick()
    warnings = []
    batches = NewFiles(tmp_path / "results", bookmarks(), warnings.append).follow()
    assert (taken(batches), taken(batches), len(warnings)) == ([], [], 1)
    commit(tmp_path / "target", 1)
    assert taken(batches) == [1]


def test_batches_are_bounded_and_one_that_was_not_handled_comes_again(tmp_path, monkeypatch):
    monkeypatch.setattr(following, "BATCH", 4)
    for number in range(12):
        commit(tmp_path / f"part-{number}.jsonl", number)
        os.utime(tmp_path / f"part-{number}.jsonl", (1, 1))
    saved = bookmarks()
    batches = NewFiles(tmp_path, saved, pytest.fail).follow()
    assert (next(batches), next(batches)) == ([0, 1, 2, 3], [4, 5, 6, 7])
    assert taken(NewFiles(tmp_path, saved, pytest.fail).follow()) == list(range(4, 12))


def test_removed_folders_are_forgotten_and_one_that_was_only_away_is_followed_again(tmp_path):
    root, saved = tmp_path / "out" / "incidents", bookmarks()
    for day in "ab":
        commit(root / day / "1.jsonl", day)
    tick()
    batches = NewFiles(root, saved, pytest.fail).follow()
    assert taken(batches) == ["a", "b"]
    shutil.rmtree(root / "a")
    tick()
    assert (taken(batches), taken(batches), sorted(saved.read("folders")), saved.read("./a/")) == (
        [],
        [],
        [".", "./b"],
        {},
    )
    root.parent.rename(tmp_path / "away")
    assert taken(batches) == []
    commit(tmp_path / "away" / "incidents" / "b" / "2.jsonl", "new")
    (tmp_path / "away").rename(root.parent)
    assert "new" in taken(batches)
