"""Where checkpoints and savepoints are, which one a run resumes from, and what tells one job's state from another's."""

import contextlib
import secrets
from pathlib import Path

from state.errors import UserError
from state.whole_file import write_whole

AUTO, LATEST = "auto", "latest"


def as_uri(location: str) -> str:
    """Flink takes a URI's path as it is written, with no escapes."""
    return location.rstrip("/") if "://" in location else f"file://{Path(location).absolute()}"


def local_folder(uri: str) -> Path | None:
    return None if "://" in uri.removeprefix("file://") else Path(uri.removeprefix("file://"))


def newest_state(folder: Path) -> Path | None:
    """Return the newest complete savepoint or checkpoint. Flink writes `_metadata` last."""
    written = {}
    for path in (*folder.glob("savepoints/*/_metadata"), *folder.glob("checkpoints/*/chk-*/_metadata")):
        with contextlib.suppress(FileNotFoundError):  # A job that is running drops its old checkpoints.
            written[path.parent] = path.stat().st_mtime_ns
    return max(written, key=written.__getitem__, default=None)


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
