"""Reading a run's incidents for a command that must not end in a stack trace."""

from collections.abc import Iterator
from contextlib import contextmanager

from job.results.case_steps import latest_records
from job.results.files import Record, Results
from state.errors import UserError


@contextmanager
def checked_incidents(results: Results) -> Iterator[list[Record]]:
    """Give the latest record of each incident. One that the block cannot handle becomes a UserError."""
    if not results.has("incidents") and not results.has("scores"):
        raise UserError(
            f"{results} is not the --out folder or topic prefix of a run: it has no incidents and no scores"
        )
    try:
        yield latest_records(results.read("incidents"))
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise UserError(f"{results} holds a record that is not an incident: {error!r:.200}") from None
