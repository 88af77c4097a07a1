"""A copy of a local run's last savepoint. Flink deletes a job's checkpoints once it has stopped with a savepoint."""

import shutil
from pathlib import Path

from job.config.state_digests import note_digests


def spare_of(savepoint: Path) -> Path:
    return savepoint.parent.parent / "spare" / savepoint.name


def keep_spare(savepoint: Path) -> None:
    """Copy the savepoint in place of the last one's copy, and note the digests of both."""
    spare = spare_of(savepoint)
    shutil.rmtree(spare.parent, ignore_errors=True)
    try:
        shutil.copytree(savepoint, spare)
    except OSError:  # The savepoint stands without it.
        shutil.rmtree(spare.parent, ignore_errors=True)
    note_digests(savepoint.parent.parent, [*savepoint.glob("*"), *spare.glob("*")])
