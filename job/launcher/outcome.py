"""What the driver tells the command, through files in their temporary folder."""

import json
import re
from dataclasses import asdict, dataclass, field
from pathlib import Path

from state.errors import find_user_error
from state.watermarks import KEY_GROUPS_PER_SENSOR_GROUP

NOTES, RUNNING, COMPILING = "notes", "running", "compiling"
"""The second file exists once the job has been submitted, and holds its id. The third says that kernels compile."""
DAMAGED = "the saved state is damaged: "
_NOT_RESTORED = re.compile(r"Could not restore (?:keyed|operator) state backend")
_OF_DAMAGE = re.compile(
    r"^Caused by: (?:java\.io\.(?:EOF|StreamCorrupted|UTFDataFormat)Exception.*"
    r"|java\.io\.FileNotFoundException: .*/(?:checkpoints|savepoints)/.*No such file.*"
    r"|org\.rocksdb\.RocksDBException: .*(?:checksum|[Cc]orrupt|magic number|size mismatch|MANIFEST-\d+ may).*)",
    re.MULTILINE,
)
"""Causes that nothing but the state's own content explains. A full disk or changed settings are not among them."""


@dataclass(frozen=True)
class Outcome:
    """How the driver ended."""

    error: str | None = None
    stopped: bool = False
    """Whether the user stopped it."""
    savepoint: str | None = None
    job_id: str | None = None
    damage: dict[str, str] = field(default_factory=dict)
    """What is wrong with the saved state that it could not resume, by its URI."""

    def write(self, scratch: Path) -> None:
        (scratch / "outcome").write_text(json.dumps(asdict(self)))

    @classmethod
    def read(cls, scratch: Path) -> "Outcome":
        try:
            return cls(**json.loads((scratch / "outcome").read_text()))
        except (OSError, ValueError):
            return cls(error="the job's process ended with no message, perhaps for lack of memory")


def damage_in(failure: str) -> str | None:
    """Return a message that begins with DAMAGED, if the task has failed to restore its state for that reason."""
    found = _OF_DAMAGE.search(failure) if _NOT_RESTORED.search(failure) else None
    return DAMAGED + found[0].removeprefix("Caused by: ")[:300] if found else None


def explain_failure(trace: str) -> str:
    """Return the one line of a Java and Python trace that names the cause."""
    if saved := re.search(r"Max parallelism mismatch.*?with max parallelism (\d+)", trace):
        groups = int(saved[1]) / KEY_GROUPS_PER_SENSOR_GROUP
        return f"the state was saved with --sensor-groups {groups:g}, which cannot change: give that, or start afresh"
    causes = re.findall(r"^(?:Caused by: )?(?:[\w$]+\.)*(\w*(?:Error|Exception)\b.*)", trace, re.MULTILINE)
    cause = (causes or ["no cause was given"])[-1]
    if error := find_user_error(trace):
        return error
    if "StatusRuntimeException: CANCELLED" in cause:
        return "a Python worker ended with no message, perhaps for lack of memory"
    return f"the job failed: {cause[:300]}"


def leave_note(scratch: Path, note: str) -> None:
    """Have the command print a line for the driver."""
    with (scratch / NOTES).open("a") as notes:
        notes.write(note + "\n")
