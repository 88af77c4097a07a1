"""Windows's events where they are not one on each line: XML that is indented or has no line ends, and Sysmon's text."""

import re
from collections.abc import Iterator

_ENDS_ITS_LINE = rb"(?:(?!</Event>)[^\n])*</Event>[ \t\r]*\n"
_XML = re.compile(rb"\s*(<\?xml[^>]*>\s*)?(<Events>\s*)?<Event[\s>](?!" + _ENDS_ITS_LINE + rb")")
_TEXT = re.compile(rb'(?s)([^,;\t|\n]*\n|(Level|Keywords)[,\t]Date and Time|"Message",).*?\n *UtcTime: \d{4}-')
"""A table is left alone, since its other columns may be what is read, unless it is Event Viewer's or PowerShell's."""


def break_between_events(start: bytes) -> tuple[bytes, bytes] | None:
    """Return what each event has once, and the same with a line end, if a text with this start needs them."""
    if _XML.match(start):
        return b"</Event>", b"</Event>\n"
    return (b" UtcTime: ", b"\nUtcTime: ") if _TEXT.match(start) else None


def one_event_a_line(chunks: Iterator[bytes], mark: bytes, with_break: bytes) -> Iterator[bytes]:
    r"""Join all lines, and break them at each mark.

    >>> b"".join(one_event_a_line(iter([b"<E>\n1</", b"E><E>2</E>"]), b"</E>", b"</E>\n"))
    b'<E> 1</E>\n<E>2</E>\n'
    """
    held = b""
    for chunk in chunks:
        text = held + chunk.replace(b"\n", b" ").replace(b"\r", b" ")
        past_last_mark = text.rfind(mark) + len(mark) if mark in text else 0
        cut = max(past_last_mark, len(text) - len(mark) + 1)  # The end may be the start of a mark.
        yield text[:cut].replace(mark, with_break)
        held = text[cut:]
    yield held
