import subprocess

import pytest

from job.launcher.archive_writer import write_archive


def java_in(folder, status):
    """It copies the class list to the archive."""
    java = folder / "java"
    java.write_text(f'#!/bin/sh\ncp "${{2#*=}}" "${{3#*=}}"\nexit {status}\n')
    java.chmod(0o700)
    return str(java)


def test_an_archive_is_written_once_from_whole_lines_and_three_are_kept(tmp_path):
    java = java_in(tmp_path, 0)
    for number in range(4):
        write_archive(tmp_path / f"classes-{number}.jsa", java, "a.jar", b"a/B\na/C\na/Cu")
    write_archive(tmp_path / "classes-3.jsa", java, "a.jar", b"other\n")
    assert len(list(tmp_path.glob("*.jsa"))) == 3
    assert (tmp_path / "classes-3.jsa").read_text() == "a/B\na/C"


def test_a_failed_dump_leaves_no_archive(tmp_path):
    with pytest.raises(subprocess.CalledProcessError):
        write_archive(tmp_path / "classes-0.jsa", java_in(tmp_path, 1), "a.jar", b"a/B\n")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["classes.lock", "java"]
