"""An empty file for each kind of result that has no other. Tools such as DuckDB fail on a pattern that matches none."""

from pathlib import Path

from job.results.files import EMPTY_FILE, KINDS, result_files
from state.errors import UserError


def leave_empty_files(out: Path, *, is_live: bool) -> None:
    """It lies as deep as the run's own files, which a live run writes into a folder for each day."""
    for kind in KINDS:
        if is_live or not result_files(out, kind):
            folder = out / kind / "empty" if is_live else out / kind
            try:
                folder.mkdir(exist_ok=True)
                (folder / EMPTY_FILE).touch()
            except OSError as error:
                raise UserError(f"cannot write to {folder}: {error.strerror}") from None
