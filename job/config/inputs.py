"""From the inputs that were typed to files with their readers."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from state.errors import UserError
from udfs.method.explain.sentence import printable
from udfs.reading.columns.mapping import Format
from udfs.reading.containers.archives import Source, files_in
from udfs.reading.containers.listing import list_files
from udfs.reading.containers.opening import UnknownFormatError
from udfs.reading.detect.alike import recognise_alike
from udfs.reading.detect.context_logs import NoSensorError, context_reader, is_named_as_context
from udfs.reading.detect.duplicates import REPEATS_OPEN, is_of_open_connections, overlaps
from udfs.reading.detect.inference import ASSUMED_ORDER
from udfs.reading.detect.matching import check_alike
from udfs.reading.detect.recognition import read_head, recognise_file
from udfs.reading.flags import Flags
from udfs.reading.reader import InputFile, Reader, TextFile

Say = Callable[[str], None]
"""Tells the user something."""
PassedOver = dict[Source, UnknownFormatError]
_REPEATS = "other files hold all their flows"
_OVERLAPS = "some flows stand in other files too, and count twice"


def _some(paths: list[Source]) -> str:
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


def _recognise_all(names: Sequence[str], named: set[Path], flags: Flags) -> tuple[list[InputFile], PassedOver]:
    """Return the files that hold flows, and why each other one does not."""
    files, passed_over = list[InputFile](), PassedOver()
    paths = [file for listed in list_files(names) for file in files_in(listed)]
    repeating = {path for path in paths if is_of_open_connections(path.name) and path not in named}
    alike = recognise_alike([path for path in paths if path not in repeating], named, flags)
    for path in paths:
        try:
            if path in repeating:
                raise UnknownFormatError(f"{path} repeats open connections: flows are in the conn log", REPEATS_OPEN)
            if isinstance(shared := alike.get(path), UnknownFormatError):
                passed_over[path] = shared
            else:
                files += filter(None, [TextFile(path, shared) if shared else recognise_file(path, flags)])
        except UnknownFormatError as error:
            passed_over[path] = error
        except UserError as error:
            if not is_named_as_context(path):
                raise
            passed_over[path] = UnknownFormatError(str(error), "they cannot be read")
    return files, passed_over


def _context_files(passed_over: PassedOver, named: set[Path], flags: Flags, flows: Format) -> list[InputFile]:
    """Take the files that give context out of `passed_over`. Any other that is named must hold flows."""
    files, readers = list[InputFile](), dict[UnknownFormatError, Reader | None]()
    for path, refusal in list(passed_over.items()):
        try:
            if refusal not in readers:  # Files that are alike share their refusal, and so their reader.
                readers[refusal] = context_reader(read_head(path), flags, flows)
            if reader := readers[refusal]:
                files.append(TextFile(path, reader))
                del passed_over[path]
        except NoSensorError as error:
            passed_over[path] = error
            continue
        except UserError:
            pass  # It has been refused for the same reason as a file of flows.
        if path in passed_over and path in named and not is_named_as_context(path):
            raise passed_over[path]
    return files


def open_files(names: Sequence[str], flags: Flags, say: Say = lambda _: None) -> list[InputFile]:
    """Recognise every file, and say what was assumed. Other kinds of file in a folder or an archive are passed over.

    The files that hold flows come first, and then those that give only context.
    """
    named = {Path(name).absolute() for name in names}
    files, passed_over = _recognise_all(names, named, flags)
    if not files:
        errors = [passed_over[path] for path in sorted(passed_over, key=lambda path: path not in named)]
        raise next(iter(errors), UserError(f"there is nothing to read in {', '.join(names)}"))
    files = _made_consistent(files, flags)
    context_files = _context_files(passed_over, named, flags, files[0].format)
    for file in files:
        check_alike(files[0].format, file.format, str(file.path))
    not_read, noted = defaultdict[str, list[Source]](list), defaultdict[str, list[Source]](list)
    for path, error in passed_over.items():
        not_read[error.since].append(path)
    for file, is_whole in overlaps(files):
        (not_read[_REPEATS] if is_whole else noted[_OVERLAPS]).append(file.path)
    repeated = set(not_read.get(_REPEATS, ()))
    files = [file for file in files if file.path not in repeated]
    for file in files:
        for note in file.notes:
            noted[note].append(file.path)
    for since, paths in not_read.items():
        say(printable(f"note: not read, since {since}: {_some(paths)}"))
    for note, paths in noted.items():
        say(printable(f"note: in {_some(paths)}, {note}"))
    if context_files:
        say(printable(f"note: read only for names and signatures: {_some([file.path for file in context_files])}"))
    return files + context_files
