"""Keeping a small window's flows in the late-data filter until it closes, and then passing it on whole.

Each fragment that waits in the window operator costs a round trip to the JVM, and a quiet sensor's fragments hold a
flow or two each. Here, all that a micro-batch adds to a whole group of sensors is saved in one.
"""

from collections.abc import Collection, Iterable, Iterator, MutableMapping

from state.description import Model
from state.fragments import CLOSE, CLOSE_SPILLED, EARLY, EARLY_COPY, PART, SPILL, WHOLE, Fragment, WindowKey
from udfs.reading.rejects import Reject
from udfs.transport.fragments import compressed, join_payloads

SMALL_WINDOW_BYTES = 32 << 10
"""A window is written again each time it grows, so only small ones are kept."""
BACKLOG_WINDOW_BYTES = 1 << 20
"""In a backlog a window comes in few, large fragments, so a larger one counts as small."""


def keep_small_windows(
    outputs: Iterable[Fragment | Reject],
    kept: MutableMapping[WindowKey, bytes],
    were_open: Collection[WindowKey] | None,
    model: Model,
    *,
    is_behind: bool = False,
) -> Iterator[Fragment | Reject]:
    """Pass the filter's outputs on, but for the fragments that go into `kept`.

    `were_open` are the windows that had flows before. If it is None, no further window is kept.
    `is_behind` says that the outputs come from a backlog.
    """
    most_bytes = BACKLOG_WINDOW_BYTES if is_behind and were_open is not None else SMALL_WINDOW_BYTES
    passed_on: set[WindowKey] = set()
    for output in outputs:
        if isinstance(output, Fragment) and output.kind == EARLY and (copy := kept.get((output.sensor, output.start))):
            output = output._replace(kind=EARLY_COPY, payload=copy)
        if isinstance(output, Reject) or output.kind not in (PART, SPILL, CLOSE, CLOSE_SPILLED):
            yield output
            continue
        window = output.sensor, output.start
        earlier = kept.pop(window, b"")
        is_first = were_open is not None and window not in were_open and window not in passed_on
        if output.kind == CLOSE and earlier:
            yield output._replace(kind=WHOLE, payload=earlier)
        elif output.kind == PART and (earlier or is_first) and len(earlier) + len(output.payload) <= most_bytes:
            so_far = output._replace(payload=join_payloads(earlier, output.payload, model)) if earlier else output
            kept[window] = (compressed(so_far, model) if len(so_far.payload) > SMALL_WINDOW_BYTES else so_far).payload
        else:
            passed_on.add(window)
            yield from [output._replace(kind=PART, payload=earlier)] * bool(earlier)
            yield output
