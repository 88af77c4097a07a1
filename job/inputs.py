"""From the inputs that were typed to files with their readers."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from state.errors import UserError
from udfs.reading.reader import InputFile
from udfs.reading.recognition import Flags, recognise_file


def _paths(name: str) -> Iterator[Path]:
    path = Path(name)
    if path.is_dir():
        found = (file for file in sorted(path.rglob("*")) if file.is_file())
        yield from (file for file in found if not any(part.startswith(".") for part in file.relative_to(path).parts))
    elif path.is_file():
        yield path
    elif path.exists():
        raise UserError(f"{name} is not a regular file: save it to one first")
    else:
        raise UserError(f"no such file or folder: {name}")


def open_files(names: Sequence[str], flags: Flags) -> list[InputFile]:
    """Recognise every file. One that is named twice is read once."""
    paths = {path.resolve(): path.absolute() for name in names for path in _paths(name)}
    files = [file for path in paths.values() if (file := recognise_file(path, flags))]
    if not files:
        raise UserError(f"there is nothing to read in {', '.join(names)}")
    return files
