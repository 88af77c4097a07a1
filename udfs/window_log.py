"""The method's side of `state.window_log`: which windows may be logged, and learning one again."""

from state.description import Description
from state.window_log import LoggedWindow
from udfs.method.context import remember
from udfs.method.options import Options
from udfs.method.verdict import Verdict
from udfs.relearning import step_and_relearn
from udfs.transport.fragments import assemble


def is_uneventful(verdict: Verdict) -> bool:
    """Tell whether a window may be logged.

    No rule and no threat list had a say in such a window, so it is learnt the same way after those have changed. And it
    has changed no regime or hold of which a record has told.
    """
    return not (verdict.alert or verdict.muted or verdict.switch or verdict.learnt_as_ordinary)


def replay(options: Options, description: Description, logged: LoggedWindow) -> Description:
    window = assemble(logged.start, [logged.payload], description.model)
    if len(logged.context):
        description = remember(description, logged.context, window)
    return step_and_relearn(description, window, options)[0]
