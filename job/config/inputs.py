"""From the inputs that were typed to files with their readers."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from state.errors import UserError
from udfs.reading.detect.inference import ASSUMED_ORDER
from udfs.reading.detect.matching import check_alike
from udfs.reading.detect.recognition import InputFile, recognise_file
from udfs.reading.flags import Flags
from udfs.reading.listing import list_files
from udfs.reading.opening import UnknownFormatError

Say = Callable[[str], None]
"""Tells the user something."""


def _some(paths: list[Path]) -> str:
    return ", ".join(path.name for path in paths[:3]) + f" and {len(paths) - 3:,} more" * (len(paths) > 3)


def _made_consistent(files: list[InputFile], flags: Flags) -> list[InputFile]:
    """Apply what one file shows about date order and format to the files that leave it open."""
    names = {file.format.name for file in files}
    unsure = {file.path for file in files if any(note.startswith(ASSUMED_ORDER) for note in file.notes)}
    orders = {file.conventions.day_first for file in files if file.path not in unsure}
    # Day first is also what a file with no such dates has.
    order = "mdy" if False in orders else "dmy" if orders else None

    def reread_if_needed(file: InputFile) -> InputFile:
        file_flags = flags
        if file.format.yields_to in names:
            file_flags = replace(file_flags, format=file.format.yields_to)
        if file.path in unsure and order and file.conventions.day_first != (order == "dmy"):
            file_flags = replace(file_flags, date_order=order)
        return file if file_flags is flags else recognise_file(file.path, file_flags) or file

    return [reread_if_needed(file) for file in files]


def open_files(names: Sequence[str], flags: Flags, say: Say = lambda _: None) -> list[InputFile]:
    """Recognise every file, and say what was assumed. Other kinds of file in a folder are passed over."""
    files: list[InputFile] = []
    foreign, named = {}, {Path(name).absolute() for name in names}
    for path in list_files(names):
        try:
            files += filter(None, [recognise_file(path, flags)])
        except UnknownFormatError as error:
            if path in named:
                raise
            foreign[path] = error
    if not files:
        raise next(iter(foreign.values()), UserError(f"there is nothing to read in {', '.join(names)}"))
    files, noted = _made_consistent(files, flags), defaultdict(list)
    for file in files:
        check_alike(files[0].format, file.format, str(file.path))
        for note in file.notes:
            noted[note].append(file.path)
    if foreign:
        say(f"note: not read, since their format is not recognised: {_some(list(foreign))}")
    for note, paths in noted.items():
        say(f"note: in {_some(paths)}, {note}")
    return files
