"""Digests of the saved files for which Flink keeps none: savepoints, and each checkpoint's `_metadata`."""

import contextlib
import hashlib
import json
from collections.abc import Iterable
from pathlib import Path

from state.whole_file import write_whole

_NAME = "digests.json"


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _noted(folder: Path) -> dict[str, str]:
    """Return the digests by each file's path within the state folder."""
    try:
        return dict(json.loads((folder / _NAME).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def note_digests(folder: Path, files: Iterable[Path]) -> None:
    """Add those of files that have just been saved. State stands without them, so this never fails."""
    with contextlib.suppress(OSError):
        kept = {name: digest for name, digest in _noted(folder).items() if (folder / name).parent.exists()}
        new = {str(path.relative_to(folder)): _digest(path) for path in files}
        write_whole(folder / _NAME, json.dumps(kept | new).encode())


def noted_states(folder: Path) -> set[Path]:
    """Return the savepoints and checkpoints that are known to have been complete."""
    return {(folder / name).parent for name in _noted(folder)}


def changed_file(folder: Path, state: Path) -> Path | None:
    """Return a file of a savepoint or checkpoint that differs from its digest, if one was noted."""
    files = {folder / name: digest for name, digest in _noted(folder).items() if (folder / name).parent == state}
    return next((path for path, digest in files.items() if _digest(path) != digest), None)
