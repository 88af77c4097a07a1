"""The one error that is the user's to fix."""

import re

_IN_TRACE = re.compile(r"state\.errors\.UserError: (.+)")


class UserError(Exception):
    """Bad input, settings or saved state. Its message is one line, shown with no stack trace."""


def find_user_error(trace: str) -> str | None:
    """Return the message of a UserError that a worker raised, from the trace that Flink wrapped it in.

    >>> find_user_error("java.lang.RuntimeException: Traceback\\nstate.errors.UserError: no such file\\n\\tat x")
    'no such file'
    """
    found = _IN_TRACE.search(trace)
    return found[1].strip() if found else None
