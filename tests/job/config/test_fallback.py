import os

import pytest

from job.config.fallback import fall_back
from job.config.spare_savepoint import keep_spare
from job.config.state_digests import changed_file, note_digests
from job.launcher.outcome import DAMAGED, damage_in
from state.errors import UserError
from tests.job.config.test_plan import planned

STATES = ["savepoints/savepoint-a", "checkpoints/b/chk-9", "checkpoints/b/chk-10"]
RESTORE = """switched from INITIALIZING to FAILED on a @ localhost (dataPort=-1).
java.lang.Exception: Exception while creating StreamOperatorStateContext.
Caused by: org.apache.flink.util.FlinkException: Could not restore keyed state backend for ExternalPython_1_(1/1)
Caused by: org.apache.flink.runtime.state.BackendBuildingException: Caught unexpected exception.
Caused by: """


@pytest.fixture
def state(tmp_path):
    for name, time in zip(STATES, (60, 120, 90), strict=True):
        (folder := tmp_path / "out/state" / name).mkdir(parents=True)
        (folder / "_metadata").write_text(name)
        os.utime(folder / "_metadata", (time, time))
    keep_spare(tmp_path / "out/state" / STATES[0])
    return tmp_path / "out/state"


@pytest.mark.parametrize("resume", ["auto", "latest"])
def test_each_older_state_is_taken_in_turn_and_then_the_run_is_refused(tmp_path, state, resume):
    plan, notes = planned(tmp_path, [], resume=resume), []
    for older in (STATES[1], STATES[0], "spare/savepoint-a"):
        plan = fall_back(plan, {plan.resume: "a fault"}, [str(tmp_path / "logs")], notes.append)
        assert plan.resume == f"file://{state / older}"
    assert f"{STATES[2]} is damaged: a fault. Going on from {state / STATES[1]}, saved at 1970-01-01T00:02" in notes[0]
    assert ["may repeat" in note for note in notes] == [True, True, False]
    with pytest.raises(UserError, match="no sound state"):
        fall_back(plan, {plan.resume: "a fault"}, [], print)


def test_state_that_the_user_names_is_not_replaced(tmp_path, state):
    plan = planned(tmp_path, [], resume=str(state / STATES[2]))
    with pytest.raises(UserError, match=r"chk-10 is damaged: a fault\. Give another"):
        fall_back(plan, {plan.resume: "a fault"}, [], print)


@pytest.mark.parametrize("name", [STATES[0], STATES[2]])
def test_state_that_has_lost_its_metadata_is_not_passed_over_in_silence(tmp_path, state, name):
    note_digests(state, [state / STATES[2] / "_metadata"])
    (state / name / "_metadata").unlink()
    assert planned(tmp_path, [], resume="auto").resume == f"file://{state / name}"


def test_a_changed_byte_is_found_in_the_savepoint_alone(state):
    (state / STATES[0] / "_metadata").write_text(STATES[0].upper())
    found = [changed_file(state, state / name) for name in (STATES[0], "spare/savepoint-a", STATES[1])]
    assert found == [state / STATES[0] / "_metadata", None, None]


@pytest.mark.parametrize(
    ("cause", "is_damage"),
    [
        ("org.rocksdb.RocksDBException: checksum mismatch The file /tmp/db/MANIFEST-000005 may be corrupted.", True),
        ("java.io.FileNotFoundException: /state/checkpoints/a/shared/b (No such file or directory)", True),
        ("java.io.EOFException", True),
        ("java.io.FileNotFoundException: /state/checkpoints/a/shared/b (Permission denied)", False),
        ("org.rocksdb.RocksDBException: While appending to file: /tmp/db/000012.log: No space left on device", False),
        ("org.apache.flink.util.StateMigrationException: The new key serializer must be compatible", False),
        ("java.lang.OutOfMemoryError: Java heap space", False),
    ],
)
def test_only_a_restore_that_fails_on_the_states_content_is_damage(cause, is_damage):
    assert damage_in(RESTORE + cause) == (DAMAGED + cause if is_damage else None)
    assert damage_in(f"switched from RUNNING to FAILED\nCaused by: {cause}") is None
