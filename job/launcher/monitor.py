"""What the command does while a local run goes on: it relays to the terminal, and tidies up."""

import contextlib
import queue
import re
import shutil
import threading
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import IO

from job.config.plan import Plan
from job.config.saved_state import local_folder
from job.config.saved_transactions import FORGOTTEN
from job.launcher.housekeeping import Housekeeper
from job.launcher.outcome import COMPILING, NOTES, RUNNING, damage_in, explain_failure
from job.launcher.terminal import Progress
from state.errors import find_user_error
from udfs.operators.counters import INCIDENT_LINES, WORKER_NOTES, read_counters

_FAILED = re.compile(r"switched from \w+ to FAILED.*?(?=\n\d{4}-\d\d-\d\dT)", re.DOTALL)
_FORGOTTEN = re.compile(r"switched from INITIALIZING .*InvalidPidMappingException", re.DOTALL)
"""Only a failure during recovery would repeat at every restart."""
_RESTARTING = re.compile(r"switched from state \w+ to RESTARTING")
_TASK_MANAGER_LOST = re.compile(r"^\S+ ERROR MiniCluster - TaskManager #\d+ failed\.\n(.*)", re.MULTILINE)
_NO_SPACE = re.compile(r"No space left on device|Disk quota exceeded")
_FULL_BYTES = 1 << 16
_REPEAT_WARNING_AFTER = 600.0


class Monitor:
    """The driver's output comes through a pipe and not through the log, so that it is seen even on a full disk."""

    def __init__(
        self, plan: Plan, scratch: Path, progress: Progress, housekeeper: Housekeeper, accepted: Callable[[], None]
    ) -> None:
        """`accepted` is called once, when the job has scored a window and so has accepted its saved state."""
        self.scratch, self.progress, self._plan, self._housekeeper = scratch, progress, plan, housekeeper
        self._accepted: Callable[[], None] | None = accepted
        self._output: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._unread, self._offsets, self._restarts = "", Counter[str](), 0
        self._warned_at: dict[str, float] = {}
        for name in (NOTES, WORKER_NOTES, INCIDENT_LINES):
            (scratch / name).touch()

    def relay(self, pipe: IO[bytes], log: IO[bytes]) -> threading.Thread:
        """Copy the driver's output to the log, in a thread that ends when the driver has."""

        def copy() -> None:
            while chunk := pipe.read(1 << 16):
                self._output.put(chunk)
                with contextlib.suppress(OSError):
                    log.write(chunk)

        thread = threading.Thread(target=copy, daemon=True)
        thread.start()
        return thread

    def _new_lines(self, name: str) -> list[str]:
        with (self.scratch / name).open("rb") as file:
            file.seek(self._offsets[name])
            lines = [line for line in file if line.endswith(b"\n")]
        self._offsets[name] += sum(map(len, lines))
        return [line.decode(errors="replace").rstrip("\n") for line in lines]

    def full_disk(self) -> str | None:
        """Return a message if the run has failed for lack of space. Its own files may have been freed since."""
        self._take_output()
        state = local_folder(self._plan.state_dir) if self._plan.is_live else None
        names = {self._plan.folder: "", state: " (--state-dir)", self.scratch.parent: " (TMPDIR)"}
        free = {folder: shutil.disk_usage(folder).free for folder in names if folder and folder.exists()}
        fullest = min(free, key=free.__getitem__)
        if free[fullest] > _FULL_BYTES and not _NO_SPACE.search(self._unread):
            return None
        return f"no space is left on the disk of {fullest}{names[fullest]}"

    def _take_output(self) -> None:
        while not self._output.empty():
            self._unread = (self._unread + self._output.get().decode(errors="replace"))[-(1 << 20) :]

    def _warn_of_restart(self) -> None:
        failure = _FAILED.search(self._unread)
        cause = self.full_disk() or explain_failure(failure[0] if failure else self._unread)
        self._restarts, self._unread = self._restarts + 1, self._unread.rpartition("\n")[2]
        if time.monotonic() - self._warned_at.get(cause, -_REPEAT_WARNING_AFTER) >= _REPEAT_WARNING_AFTER:
            self._warned_at[cause] = time.monotonic()
            self.progress.say(
                f"warning: {cause}; Flink restarts the job from its last checkpoint (restart {self._restarts:,})"
            )
        self._housekeeper.note_restart()

    def poll(self) -> str | None:
        """Return an error that no restart by Flink can mend. It would try those of a live job for ever."""
        for note in (*self._new_lines(NOTES), *self._new_lines(WORKER_NOTES)):
            self.progress.say(note)
        for line in self._new_lines(INCIDENT_LINES) if self._plan.is_live else ():
            self.progress.tell(line)
        if self._plan.rules:
            self._plan.rules.refresh(self.progress.say)
        self._take_output()
        if _FAILED.search(self._unread) and (error := find_user_error(self._unread)):
            return error
        if any(map(_FORGOTTEN.match, _FAILED.findall(self._unread))):
            return FORGOTTEN
        if error := next(filter(None, map(damage_in, _FAILED.findall(self._unread))), None):
            return error
        if self._plan.is_live and (lost := _TASK_MANAGER_LOST.search(self._unread)):  # A mini-cluster starts no other.
            cause = explain_failure(lost[1]).rstrip(".")
            return f"{cause}; Flink has shut its TaskManager down. To go on, run the same command with --resume auto"
        if _RESTARTING.search(self._unread):
            self._warn_of_restart()
        counts = read_counters(self.scratch)
        self.progress.show(counts, is_compiling=not counts and (self.scratch / COMPILING).exists())
        if (self.scratch / RUNNING).exists():
            self._housekeeper.poll((self.scratch / RUNNING).read_text())
        if self._accepted and counts["windows"]:
            with contextlib.suppress(OSError):
                self._accepted()
                self._accepted = None
        return None
