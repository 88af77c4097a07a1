"""The method's side of `state.window_log`: which windows may be logged, and learning them again."""

from collections.abc import Iterable, Iterator, Sequence

from state.description import Description
from state.fragments import CLOSE, JOINED, PART, SERIES, WHOLE, Fragment, decode_series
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


def to_log(contents: Sequence[Fragment]) -> list[Fragment]:
    """Return what stands for a firing's windows in the log. It is nothing if some of their flows lie elsewhere."""
    *earlier, last = contents
    if last.kind not in (WHOLE, SERIES, JOINED, CLOSE):
        return []
    return [*(fragment for fragment in earlier if fragment.kind == PART), last]


def replay(options: Options, description: Description, log: Iterable[Fragment]) -> Iterator[Description]:
    """Yield the description after each of the log's windows."""
    model, waiting, payloads = description.model, ContextQueue(), list[bytes]()
    for logged in log:
        for fragment in map(waiting.unload, decode_series(logged) if logged.kind == SERIES else [logged]):
            payloads += [fragment.payload] if fragment.payload else []
            if fragment.kind == PART:
                continue
            for window in assemble(fragment.start, payloads, model).split(model.window):
                if len(context := waiting.take_before(window.start + model.window)):
                    description = remember(description, context, window)
                yield (description := step_and_relearn(description, window, options)[0])
            payloads = []
