"""Writing a file that other processes may read, or write, at any moment."""

import uuid
from pathlib import Path


def write_whole(path: Path, content: bytes) -> None:
    """A reader finds the file as it was, or with all that one writer gave. That also holds if a write is killed."""
    draft = path.with_name(f".draft-{uuid.uuid4().hex}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
