from dataclasses import replace

import pytest

from job.config.plan import Followed, Plan
from job.config.settings import Settings
from job.launcher.housekeeping import Housekeeper, state_lock
from state.errors import UserError


def touch(*paths):
    for path in paths:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()


def live_plan(out, resume, resumed=None):
    return Plan(Settings(out=str(out), follow=True, resume=resume), Followed((), None), out, out, resumed)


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


def test_damaged_checkpoints_go_only_once_the_job_has_its_own(tmp_path):
    folder = tmp_path / "state/checkpoints"
    touch(folder / "a/chk-5/_metadata", tmp_path / "state/savepoints/savepoint-1/_metadata")
    plan = live_plan(tmp_path, "auto", f"file://{tmp_path}/state/savepoints/savepoint-1")
    housekeeper = Housekeeper(replace(plan, damaged=(f"file://{folder}/a/chk-5",)), True)
    for number in (1, 2):
        assert (folder / "a").exists()
        touch(folder / f"b/chk-{number}/_metadata")
        housekeeper.poll("b")
        housekeeper.poll("b")
    assert {path.name for path in tmp_path.glob("state/*/*")} == {"b", "savepoint-1"}
