"""Writing a file that another process may read at any moment."""

from pathlib import Path


def write_whole(path: Path, text: str) -> None:
    """A reader finds the file as it was, or with all of the text. That also holds if the write fails or is killed."""
    draft = path.with_name(f".{path.name}")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)
