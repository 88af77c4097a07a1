import tempfile

import pytest

from job.config.plan import Followed, Plan
from job.config.settings import Settings
from job.launcher.housekeeping import Housekeeper, scratch_folder, state_lock
from state.errors import UserError


def touch(*paths):
    for path in paths:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()


def live_plan(out, resume, resumed=None):
    return Plan(Settings(out=str(out), follow=True, resume=resume), Followed((), None), out, out, resumed)


def test_only_the_temporary_folders_of_dead_runs_are_removed(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    touch(tmp_path / "cybercscope-dead/scratch-lock", tmp_path / "cybercscope-state/lock")
    with scratch_folder() as first, scratch_folder() as second:
        assert set(tmp_path.iterdir()) == {first, second, tmp_path / "cybercscope-state"}


def test_a_second_run_cannot_pick_the_state_of_one_that_is_running(tmp_path):
    with state_lock(live_plan(tmp_path, "auto")) as is_alone:
        assert is_alone
        with pytest.raises(UserError, match="another run is using the state"), state_lock(live_plan(tmp_path, "auto")):
            pass


@pytest.mark.parametrize(
    ("resume", "is_alone", "kept"), [("auto", True, "bd"), ("path", True, "abd"), ("auto", False, "abcd")]
)
def test_only_checkpoints_that_are_useless_are_removed(tmp_path, resume, is_alone, kept):
    folder = tmp_path / "state/checkpoints"
    touch(folder / "a/chk-5/_metadata", folder / "b/chk-1/_metadata", folder / "c/shared/x")
    housekeeper = Housekeeper(live_plan(tmp_path, resume, f"file://{folder}/a/chk-5"), is_alone)
    for number in (6, 7):
        assert (folder / "c").exists()
        touch(folder / f"d/chk-{number}/_metadata")
        housekeeper.poll("d")
    assert "".join(sorted(path.name for path in folder.iterdir())) == kept
