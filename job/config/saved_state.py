"""Where checkpoints and savepoints are, which one a run resumes from, and what tells one job's state from another's."""

import contextlib
import secrets
from collections.abc import Iterable
from pathlib import Path

from job.config.spare_savepoint import spare_of
from job.config.state_digests import noted_states
from state.errors import UserError
from state.whole_file import write_whole

AUTO, LATEST = "auto", "latest"


def as_uri(location: str) -> str:
    """Flink takes a URI's path as it is written, with no escapes."""
    return location.rstrip("/") if "://" in location else f"file://{Path(location).absolute()}"


def local_folder(uri: str) -> Path | None:
    return None if "://" in uri.removeprefix("file://") else Path(uri.removeprefix("file://"))


def saved_at(state: Path) -> int:
    """Return the time in nanoseconds."""
    return (metadata if (metadata := state / "_metadata").exists() else state).stat().st_mtime_ns


def _times(states: Iterable[Path]) -> dict[Path, int]:
    times = {}
    for state in states:
        with contextlib.suppress(FileNotFoundError):  # A job that is running drops its old checkpoints.
            times[state] = saved_at(state)
    return times


def _number(state: Path) -> int:
    number = state.name.removeprefix("chk-")
    return int(number) if number.isdecimal() else 0


def _is_savepoint(path: Path) -> bool:
    return path.name.startswith("savepoint-") or (path / "_metadata").exists()


def saved_states(folder: Path) -> list[Path]:
    """Return the savepoints and the complete checkpoints, the newest first. A savepoint's spare copy follows it.

    Flink writes `_metadata` last, so a checkpoint without one counts only if it is known to have lost it.
    """
    noted = noted_states(folder)
    times = _times(path for path in folder.glob("savepoints/*/") if _is_savepoint(path))
    for job in folder.glob("checkpoints/*/"):
        with contextlib.suppress(FileNotFoundError):
            of_job = _times(path for path in job.glob("chk-*") if path in noted or (path / "_metadata").exists())
            # Within a job the numbers give the order, since a copy or a repair changes a file's time.
            times |= dict(zip(sorted(of_job, key=_number, reverse=True), sorted(of_job.values())[::-1], strict=True))
    states = []
    for state in sorted(times, key=times.__getitem__, reverse=True):
        has_spare = state.parent.name == "savepoints" and spare_of(state).is_dir()
        states += [state, spare_of(state)] if has_spare else [state]
    return states


def newest_state(folder: Path) -> Path | None:
    return next(iter(saved_states(folder)), None)


def find_resume(resume: str, state_dir: str) -> str | None:
    """Return the URI of the savepoint or checkpoint that --resume means. Only `auto` may find none."""
    if resume in (AUTO, LATEST):
        if not (folder := local_folder(state_dir)):
            raise UserError(f"--resume {resume} needs a local --state-dir: give the savepoint's own URI")
        if not (newest := newest_state(folder)) and resume == LATEST:
            raise UserError(f"there is no savepoint or checkpoint in {folder}")
        return as_uri(str(newest)) if newest else None
    if "://" in resume:
        return resume
    path = Path(resume.removeprefix("file:"))
    if not (path / "_metadata").is_file() and not (path.name == "_metadata" and path.is_file()):
        raise UserError(f"{resume} is not a savepoint or checkpoint: it has no _metadata file")
    return as_uri(str(path))


def state_identity(state_dir: str) -> str:
    """Return a text that stays the same across a job's restarts, and differs between machines with the same paths."""
    if not (folder := local_folder(state_dir)):
        return state_dir
    path = folder / "identity"
    try:
        if not path.exists():
            folder.mkdir(parents=True, exist_ok=True)
            write_whole(path, secrets.token_hex(16).encode())
        return path.read_text() + state_dir
    except OSError:  # On a resume, the connector also aborts the open transactions of the identity that was saved.
        return secrets.token_hex(16)
