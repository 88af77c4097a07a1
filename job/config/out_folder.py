"""Keeping the results of different runs out of one --out folder."""

import contextlib
import errno
import fcntl
from collections.abc import Iterator
from pathlib import Path

from job.results.files import KINDS, result_files
from state.errors import UserError

_LOCK = ".lock"


@contextlib.contextmanager
def out_lock(out: Path, *, is_endless: bool) -> Iterator[None]:
    """Hold the folder. A run whose input ends has it alone, and endless ones may share it.

    Forked processes do not inherit this kind of lock, so it is free as soon as a killed command is gone.
    """
    out.mkdir(parents=True, exist_ok=True)
    with (out / _LOCK).open("a+b") as file:
        try:
            fcntl.lockf(file, (fcntl.LOCK_SH if is_endless else fcntl.LOCK_EX) | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EACCES, errno.EAGAIN):  # Any other means that the file system has no locks.
                raise UserError(f"another run is writing to {out}: give another --out") from None
        yield


def check_no_results(out: Path, *, follow: bool) -> None:
    if any(result_files(out, kind) for kind in KINDS):
        raise UserError(
            f"{out} already holds results: remove them, or give another --out" + follow * ", or --resume auto"
        )
