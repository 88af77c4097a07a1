"""Recognising many small files at once, where they are laid out alike. Each would take many milliseconds alone."""

import re
from collections.abc import Collection, Iterable, Iterator
from functools import cache, partial
from typing import NamedTuple

from state.errors import UserError
from udfs.reading.columns.local_times import may_repeat
from udfs.reading.containers.archives import Source
from udfs.reading.containers.blocks import split_blocks
from udfs.reading.containers.opening import UnknownFormatError
from udfs.reading.detect.recognition import recognise
from udfs.reading.flags import Flags, with_flags
from udfs.reading.formats import FORMATS
from udfs.reading.formats.context import context_fields
from udfs.reading.joining import SMALL_TEXT, Gathering, Joined, Texts, read_joined, small_text
from udfs.reading.reader import Reader
from udfs.reading.syntax.parquet import is_parquet
from udfs.reading.syntax.records import fold

MANY_FILES = 100
"""Fewer are recognised one by one, which takes a second or two."""
_FEWEST_ALIKE = 3
_NUMBERS_IN_RECORD = 4
"""A first line with fewer is taken for a header. If it is none, its file is only recognised alone."""
_YEAR_1971 = 365 * 86_400 * 10**6
_TOP = re.compile(rb"((?:[ \t\r]*(?:#.*)?\n)*)(.*)")
"""The comments and blank lines at the top, and the first other line."""
_COMMENT, _NUMBER = re.compile(rb"\n#.*"), re.compile(rb"\b\d+\b")
_KEY_BACKWARDS = re.compile(rb':[ ]?"\\*([^"\n]*)')
"""A key of JSON, also in a string. It is far quicker to find from its colon."""
Outcome = Reader | UnknownFormatError


class Alike(NamedTuple):
    """Files that were recognised together."""

    texts: Texts
    outcome: Outcome
    joined: Joined | None = None
    """Their flows, if they have a reader."""


class _Layout(NamedTuple):
    """What files must have in common, to be recognised together."""

    comments: bytes
    """Without their numbers."""
    header: bytes
    keys: frozenset[bytes]
    """Those of its JSON that any format or flag names."""
    is_named: bool
    """Whether the command line names the file. Its refusal is then an error, which must not be about another."""


class _Layouts:
    def __init__(self, flags: Flags) -> None:
        formats = [*FORMATS, *(with_flags(known, flags) for known in FORMATS)]
        fields = {field for one in formats for field in (*one.marks, *one.wanted_to_infer, *context_fields(one))}
        names = " ".join(fold(name) for field in fields for name in field)
        # Other keys vary from file to file, and decide nothing. One key may be a part of a dotted name.
        self._matters = cache(lambda key: fold(key[::-1].decode(errors="replace")) in names)

    def of(self, text: bytes, *, is_named: bool) -> _Layout:
        top = _TOP.match(text)
        above, first_line = top.groups() if top else (b"", b"")
        comments = _NUMBER.sub(b"", above + b"".join(_COMMENT.findall(text)))
        keys = set(_KEY_BACKWARDS.findall(text[::-1])) if b"{" in text else set()
        header = b"" if keys or len(_NUMBER.findall(first_line)) >= _NUMBERS_IN_RECORD else first_line
        return _Layout(comments, header, frozenset(filter(self._matters, keys)), is_named)


def _recognise_together(texts: Texts, layout: _Layout, flags: Flags, *, is_live: bool) -> Alike | None:
    """Return the files for which the outcome is not in doubt. Any other is left to be recognised alone."""
    if len(texts) < _FEWEST_ALIKE:
        return None
    blocks = partial(split_blocks, texts.values(), str(next(iter(texts))), SMALL_TEXT)
    try:
        reader = recognise(next(blocks()), flags, None if is_live else blocks)
    except UserError as error:
        # The fields may show it to be a sensor's other log.
        return Alike(texts, error) if isinstance(error, UnknownFormatError) and error.awaits else None
    conventions = reader.conventions
    if conventions.afternoons is not None:
        return None  # Such times depend on the order of the rows in their own file.
    joined = read_joined(reader, texts)
    times = joined.batch.flows["time"].to_numpy()
    with_rejects = {reject.origin.rpartition(":")[0] for reject in joined.batch.rejects}
    has_header = bool(layout.header) or b"#fields" in layout.comments
    fitting = Texts()
    for path, part in joined.parts():
        # A reject, a time in 1970 or a lack of flows may mean that a file is written otherwise than the rest.
        fits = times[part].min() >= _YEAR_1971 if part.start < part.stop else has_header
        depends_on_order = conventions.has_summer_time and may_repeat(times[part], conventions.zone)
        if fits and not depends_on_order and str(path) not in with_rejects:
            fitting[path] = texts[path]
    if len(fitting) == len(texts):
        return Alike(texts, reader, joined)
    return _recognise_together(fitting, layout, flags, is_live=is_live)  # The others have no say in what is inferred.


def groups_alike(
    paths: Iterable[Source],
    flags: Flags,
    *,
    named: Collection[Source] = (),
    growing: Collection[Source] = (),
    is_live: bool = False,
) -> Iterator[Alike]:
    """Yield the groups of small files that can be recognised together. A file may be in none."""

    def settled(by_layout: dict[_Layout, Texts]) -> Iterator[Alike]:
        groups = (_recognise_together(texts, layout, flags, is_live=is_live) for layout, texts in by_layout.items())
        return filter(None, groups)

    layouts, gathering = _Layouts(flags), Gathering[_Layout]()
    for path in paths:
        if not is_parquet(path) and (text := small_text(path, growing=path in growing)):
            yield from settled(gathering.add(layouts.of(text, is_named=path in named), path, text))
    yield from settled(gathering.take())


def recognise_alike(paths: list[Source], named: Collection[Source], flags: Flags) -> dict[Source, Outcome]:
    """Return the reader that finite files share, or why they hold no flows."""
    groups = groups_alike(paths, flags, named=named) if len(paths) >= MANY_FILES else ()
    return {path: group.outcome for group in groups for path in group.texts}
