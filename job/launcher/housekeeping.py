"""Removing what killed or restarted local runs have left behind."""

import contextlib
import fcntl
import shutil
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from job.config.plan import Plan
from job.config.saved_state import local_folder
from job.config.state_digests import note_digests
from job.results.files import KINDS
from state.errors import UserError

_LOCK = "lock"
_SETTLED_AFTER = 3
"""Checkpoints after which every result file that was being written has been committed, or never will be."""


def try_lock(file: IO[bytes], how: int = fcntl.LOCK_EX) -> bool:
    """Return False if another process holds the file. The system frees a lock when its process dies."""
    try:
        fcntl.flock(file, how | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


@contextlib.contextmanager
def state_lock(plan: Plan) -> Iterator[bool]:
    """Hold the state folder of a local live run. Yield whether no other run uses it."""
    folder = local_folder(plan.state_dir)
    if not folder or not plan.is_live or plan.settings.cluster:
        yield False
        return
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / _LOCK).open("a+b") as file:
        try:
            is_alone = try_lock(file)
            try_lock(file, fcntl.LOCK_SH)
        except OSError:  # This file system has no locks.
            is_alone = False
        else:
            if not is_alone and plan.picks_state:
                raise UserError(f"another run is using the state in {folder}: stop it, or give another --state-dir")
        yield is_alone


class Housekeeper:
    """Removes unfinished result files and earlier jobs' checkpoints, once the job's own have made them useless.

    It also notes the digests of the job's checkpoints.
    """

    def __init__(self, plan: Plan, is_alone: bool) -> None:
        folder = local_folder(plan.state_dir)
        self._plan, self._checkpoints = plan, folder / "checkpoints" if folder else None
        self._earlier_jobs = list(self._checkpoints.glob("*")) if self._checkpoints and is_alone else []
        self._is_alone, self._present, self._completed = is_alone, set[Path](), 0
        self._since: float | None = time.time()

    def note_restart(self) -> None:
        self._since, self._completed = time.time(), 0

    def _remove_earlier_jobs(self) -> None:
        """Savepoints are the user's, and stay. So do checkpoints, but those of a job that was picked or damaged."""
        picked = [self._plan.resume or "", *self._plan.damaged] if self._plan.picks_state else []
        for job in self._earlier_jobs:
            if any(uri.startswith(f"file://{job}/") for uri in picked) or not any(job.glob("chk-*/_metadata")):
                shutil.rmtree(job, ignore_errors=True)
        self._earlier_jobs = []

    def _remove_unfinished_files(self, before: float) -> None:
        out = self._plan.out
        for kind in KINDS if isinstance(out, Path) and self._is_alone else ():
            for path in Path(str(out), kind).rglob(".part-*.inprogress.*"):
                with contextlib.suppress(OSError):
                    if path.stat().st_mtime < before:
                        path.unlink()

    def poll(self, job_id: str) -> None:
        if not self._checkpoints:
            return
        present = set(self._checkpoints.glob(f"{job_id}/chk-*/_metadata"))
        new, self._present = present - self._present, present
        if new:
            note_digests(self._checkpoints.parent, new)
        if self._since is None:
            return
        self._completed += len(new)
        # A resumed job's first checkpoint is a full one. The second shows that Flink has accepted it.
        if self._completed >= 2:
            self._remove_earlier_jobs()
        if self._completed >= _SETTLED_AFTER:
            self._remove_unfinished_files(self._since)
            self._since = None
