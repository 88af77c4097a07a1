"""The syntaxes that some lines may be in."""

import re
from collections.abc import Iterator

from state.errors import UserError
from udfs.reading.containers.blocks import Block
from udfs.reading.formats import FORMATS
from udfs.reading.syntax.delimited import OPEN_CONNECTIONS, Delimited, split_header
from udfs.reading.syntax.json_lines import JsonLines

_HEADER_WITHIN, _LONGEST_HEADER = 50, 1 << 16
_DELIMITERS = ",;\t| "
_ZEEK_HEADER = re.compile(r"\s*#(fields|path)([\x00-\x7f])(.*)")
_BARE_HEADERS = tuple(dict.fromkeys(known.bare_header for known in FORMATS if known.bare_header))


def named_by_flag(head: Block, names: tuple[str, ...]) -> Delimited:
    """Return the syntax of --header: the delimiter under which most lines fit, or else the most frequent one."""
    start = head.data[:_LONGEST_HEADER]

    def merit(syntax: Delimited) -> tuple[float, int]:
        return syntax.share_that_fits(head), -1 if syntax.delimiter == " " else start.count(syntax.delimiter.encode())

    return max((Delimited(delimiter, names).tidied(head) for delimiter in _DELIMITERS), key=merit)


def _without_header(lines: list[str], where: str) -> tuple[str, tuple[str, ...]] | None:
    """If the first line is a record of a known layout, let all the lines decide on the columns."""
    for bare_header in _BARE_HEADERS:
        try:
            is_record = bool(bare_header(lines[:1], where))
        except UserError:
            is_record = True
        if is_record:
            return bare_header([line.strip() for line in lines], where)
    return None


def _zeek_syntaxes(lines: list[str]) -> Iterator[tuple[Delimited | JsonLines, int]]:
    """Several logs may stand in one stream. Only what is above the first one's fields is a preamble."""
    log, preamble = "", None
    for row, header in enumerate(map(_ZEEK_HEADER.match, lines)):
        if header and header[1] == "path":
            log = header[3]
        elif header:
            preamble = row if preamble is None else preamble
            if not log.startswith(OPEN_CONNECTIONS):
                yield Delimited(header[2], split_header(header[3].strip(), header[2]), zeek=True), preamble


def syntaxes(head: Block, *, is_wrapped: bool) -> Iterator[tuple[Delimited | JsonLines, int]]:
    """Yield each syntax that the lines might have, with the lines that stand above its header."""
    lines = [head.line(row)[:_LONGEST_HEADER].decode(errors="replace") for row in range(min(len(head), _HEADER_WITHIN))]
    if json_lines := JsonLines.of(head):
        yield json_lines, 0
    for row, line in enumerate(lines):
        if _ZEEK_HEADER.match(line):
            yield from _zeek_syntaxes(lines)
            return
        if json_lines and line.lstrip().startswith("{"):
            continue
        if bare := _without_header([line.strip(), *lines[row + 1 :]], head.name):
            yield Delimited(*bare, fixed=is_wrapped), 0
        for delimiter in sorted(_DELIMITERS, key=lambda character: (character == " ", -line.count(character))):
            if delimiter in line or delimiter == ",":
                yield Delimited(delimiter, split_header(line.lstrip("#"), delimiter)), row
