"""Where checkpoints and savepoints are, and which one a run resumes from."""

from pathlib import Path

from state.errors import UserError


def as_uri(location: str) -> str:
    """Flink takes a URI's path as it is written, with no escapes."""
    return location.rstrip("/") if "://" in location else f"file://{Path(location).absolute()}"


def find_resume(resume: str, state_dir: str) -> str:
    """Return the URI of the savepoint or checkpoint that --resume means."""
    if resume == "latest":
        if "://" in state_dir.removeprefix("file://"):
            raise UserError("--resume latest needs a local --state-dir: give the savepoint's own URI")
        folder = Path(state_dir.removeprefix("file://"))
        saved = [*folder.glob("savepoints/*/_metadata"), *folder.glob("checkpoints/*/chk-*/_metadata")]
        if not saved:
            raise UserError(f"there is no savepoint or checkpoint in {folder}")
        return as_uri(str(max(saved, key=lambda path: path.stat().st_mtime_ns).parent))
    if "://" in resume:
        return resume
    path = Path(resume.removeprefix("file:"))
    if not (path / "_metadata").is_file() and not (path.name == "_metadata" and path.is_file()):
        raise UserError(f"{resume} is not a savepoint or checkpoint: it has no _metadata file")
    return as_uri(str(path))
