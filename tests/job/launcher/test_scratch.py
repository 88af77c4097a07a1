import shutil
import subprocess
import tempfile

import pytest

from job.launcher.scratch import scratch_folder
from tests.job.launcher.test_housekeeping import touch


def test_only_the_temporary_folders_of_dead_runs_are_removed(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    touch(tmp_path / "cybercscope-dead/scratch-lock", tmp_path / "cybercscope-state/lock")
    with scratch_folder() as first, scratch_folder() as second:
        assert set(tmp_path.iterdir()) == {first, second, tmp_path / "cybercscope-state"}


@pytest.mark.skipif(not shutil.which("systemd-tmpfiles"), reason="it needs systemd-tmpfiles")
def test_systemd_tmpfiles_leaves_a_runs_folder_alone(tmp_path, monkeypatch):
    (temporary := tmp_path / "tmp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    (tmp_path / "ageing.conf").write_text(f"e {temporary} - - - 0\n")
    with scratch_folder() as scratch:
        touch(scratch / "deep/old", temporary / "other/old")
        subprocess.run(["systemd-tmpfiles", "--clean", tmp_path / "ageing.conf"], check=True)
        assert list(temporary.rglob("old")) == [scratch / "deep/old"]
