"""The folder that holds all of a local run's temporary files."""

import contextlib
import fcntl
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from job.launcher.housekeeping import try_lock

_PREFIX, _LOCK = "cybercscope-", "scratch-lock"
_PLAIN = re.compile(r"[\w/.-]{1,200}", re.ASCII)


def _remove_those_of_killed_runs() -> None:
    for lock in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*/{_LOCK}"):
        with contextlib.suppress(OSError):
            if lock.parent.lstat().st_uid == os.getuid():
                with lock.open("r+b") as file:
                    if try_lock(file):
                        shutil.rmtree(lock.parent)


@contextlib.contextmanager
def _kept_from_ageing(folder: str) -> Iterator[None]:
    """systemd-tmpfiles passes over a folder that is locked, with all below it. A lock on a file in it is not enough."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with contextlib.suppress(OSError):  # Some file systems have no such locks.
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    """Yield a temporary folder for a run. First remove those of this user's runs that were killed."""
    _remove_those_of_killed_runs()
    with (
        tempfile.TemporaryDirectory(prefix=_PREFIX, ignore_cleanup_errors=True) as name,
        _kept_from_ageing(name),
        Path(name, "new-lock").open("wb") as held,
    ):
        with contextlib.suppress(OSError):  # It gets its name only once it is locked, so no other run sees it free.
            try_lock(held)
            Path(held.name).rename(Path(name, _LOCK))
        yield Path(name)


def plain_path(scratch: Path) -> Path:
    """Return a path to the folder that Flink can take, and that holds for as long as this process lives.

    PyFlink splits the JVM's options at blanks, and Flink its temporary folders at commas and colons.
    """
    if _PLAIN.fullmatch(str(scratch)):
        return scratch
    return Path("/proc/self/fd").resolve() / str(os.open(scratch, os.O_RDONLY))
