"""From the inputs that were typed to files with their readers."""

from collections.abc import Sequence

from state.errors import UserError
from udfs.reading.listing import list_files
from udfs.reading.reader import InputFile
from udfs.reading.recognition import Flags, check_alike, recognise_file


def open_files(names: Sequence[str], flags: Flags) -> list[InputFile]:
    """Recognise every file."""
    files = [file for path in list_files(names) if (file := recognise_file(path, flags))]
    if not files:
        raise UserError(f"there is nothing to read in {', '.join(names)}")
    for file in files:
        check_alike(files[0].reader.format, file.reader.format, str(file.path))
    return files
