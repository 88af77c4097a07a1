"""The files that a list of inputs names."""

import glob
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from state.errors import UserError


def _files_below(top: Path) -> Iterator[Path]:
    """Follow links, such as Zeek's `current`. Each folder is entered once, and never one that holds `top`."""
    visited = set(map(str, top.resolve().parents))
    for folder, subfolders, names in os.walk(top, followlinks=True):
        if (real := os.path.realpath(folder)) in visited:
            subfolders.clear()
            continue
        visited.add(real)
        subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        files = (Path(folder, name) for name in names if not name.startswith("."))
        yield from filter(os.path.isfile, files)


def _paths(name: str, must_exist: bool) -> Iterator[Path]:
    path = Path(name)
    if path.is_dir():
        yield from sorted(_files_below(path))
    elif path.is_file():
        yield path
    elif must_exist and path.exists():
        raise UserError(f"{name} is not a regular file: save it to one first")
    elif matches := sorted(glob.glob(name, recursive=True)):
        yield from (
            file for match in matches if Path(match).is_file() or Path(match).is_dir() for file in _paths(match, False)
        )
    elif must_exist:
        raise UserError(f"no such file or folder: {name}")


def list_files(inputs: Sequence[str], *, must_exist: bool = True) -> list[Path]:
    """Expand folders and globs, without hidden files. A file that is named twice is listed once."""
    return list({path.resolve(): path.absolute() for name in inputs for path in _paths(name, must_exist)}.values())
