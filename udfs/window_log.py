"""The method's side of `state.window_log`: which windows may be logged, and learning them again."""

from collections.abc import Iterator

from state.description import Description
from state.fragments import SERIES, Fragment, decode_series
from udfs.method.context import remember
from udfs.method.options import Options
from udfs.method.verdict import Verdict
from udfs.relearning import step_and_relearn
from udfs.transport.context import ContextQueue
from udfs.transport.fragments import assemble


def is_uneventful(verdict: Verdict) -> bool:
    """Tell whether a window may be logged.

    No rule and no threat list had a say in such a window, so it is learnt the same way after those have changed. And it
    has changed no regime or hold of which a record has told.
    """
    return not (verdict.alert or verdict.muted or verdict.switch or verdict.learnt_as_ordinary)


def replay(options: Options, description: Description, fragment: Fragment) -> Iterator[Description]:
    """Yield the description after each of the fragment's windows."""
    model, waiting = description.model, ContextQueue()
    for part in decode_series(fragment) if fragment.kind == SERIES else [fragment]:
        for window in assemble(part.start, [waiting.unload(part).payload], model).split(model.window):
            if len(context := waiting.take_before(window.start + model.window)):
                description = remember(description, context, window)
            yield (description := step_and_relearn(description, window, options)[0])
