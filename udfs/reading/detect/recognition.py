"""Working out how an input is to be read, from its content and the flags."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from state.errors import UserError
from udfs.reading.blocks import Block, split_blocks
from udfs.reading.conventions import Conventions
from udfs.reading.delimited import Delimited, split_header
from udfs.reading.detect.inference import infer_conventions, infer_duration_unit
from udfs.reading.detect.matching import match_format, no_such_field
from udfs.reading.flags import Flags
from udfs.reading.formats import FORMATS
from udfs.reading.json_lines import JsonLines
from udfs.reading.opening import UnknownFormatError, read_chunks
from udfs.reading.parquet import ParquetFile, is_parquet
from udfs.reading.reader import Reader, Syntax, TextFile

InputFile = TextFile | ParquetFile
_HEAD_BYTES = 1 << 18
_HEADER_WITHIN, _LONGEST_HEADER = 50, 1 << 16
_DELIMITERS = ",;\t| "
_ZEEK_HEADER = re.compile(r"\s*#fields(.)")
_OPEN_CONNECTIONS = re.compile(rb"^#path.(conn_long|open_conn)", re.MULTILINE)


def _syntaxes(head: Block, flags: Flags) -> Iterator[tuple[Syntax, int]]:
    """Yield each syntax that the input might have, with the lines that stand above its header."""
    lines = [head.line(row)[:_LONGEST_HEADER].decode(errors="replace") for row in range(min(len(head), _HEADER_WITHIN))]
    if flags.header:
        yield Delimited(max(_DELIMITERS[:-1], key="".join(lines).count) if lines else ",", flags.header).tidied(head), 0
        return
    if json_lines := JsonLines.of(head):
        yield json_lines, 0
    for row, line in enumerate(lines):
        if (zeek := _ZEEK_HEADER.match(line)) and zeek[1].isascii():
            if not _OPEN_CONNECTIONS.search(head.data, 0, int(head.bounds[row])):
                yield Delimited(zeek[1], split_header(line.strip(), zeek[1])[1:], zeek=True), row
            return
        for pattern, names in (known.bare_header for known in FORMATS if known.bare_header):
            if re.fullmatch(pattern, line.strip()):
                yield Delimited(" ", names), 0
        for delimiter in sorted(_DELIMITERS, key=lambda character: (character == " ", -line.count(character))):
            if delimiter in line or delimiter == ",":
                yield Delimited(delimiter, split_header(line.lstrip("#"), delimiter)), row


def _match(head: Block, flags: Flags, holds: Callable[[bytes], bool], notes: list[str]) -> Reader:
    errors, widest = [], tuple[str, ...]()
    for syntax, preamble in _syntaxes(head, flags):
        kind = "json" if isinstance(syntax, JsonLines) else "csv"
        if len(widest) < 2:
            widest = syntax.names
        try:
            match_notes: list[str] = []
            if format_ := match_format(syntax.names, flags, kind, head.name, holds, match_notes):
                notes += match_notes
                syntax = syntax.tidied(head) if isinstance(syntax, Delimited) else syntax
                return Reader(syntax, format_, Conventions(), preamble)
        except UserError as error:
            errors.append(error)
    if errors:
        raise errors[0]
    if flags.time_field and flags.format in ("auto", "csv", "json"):
        raise UnknownFormatError(no_such_field((flags.time_field,), widest, head.name))
    if flags.format in ("auto", "csv", "json"):
        raise UnknownFormatError(
            f"the format of {head.name} is not recognised: name its --time-field, --categorical and --continuous fields"
        )
    raise UnknownFormatError(f"{head.name} does not have the fields of --format {flags.format}")


def recognise(head: Block, flags: Flags, whole: Callable[[], Iterable[Block]] | None = None) -> Reader:
    """Return the reader for an input that starts with these lines. A finite one can be read `whole` if need be."""
    blocks, notes = whole or (lambda: [head]), list[str]()
    reader = _match(head, flags, lambda pattern: any(re.search(pattern, block.data) for block in blocks()), notes)
    semicolons = isinstance(reader.syntax, Delimited) and reader.syntax.delimiter == ";"
    stream = reader.columns(blocks())
    reader = replace(
        reader,
        conventions=infer_conventions(stream, reader.format, flags, notes, semicolons=semicolons, whole=bool(whole)),
    )
    format_ = infer_duration_unit(reader.format, reader.columns([head]), notes)
    return replace(reader, format=format_, notes=tuple(notes))


def _blocks(path: Path, *, growing: bool = False) -> Iterator[Block]:
    return split_blocks(read_chunks(path), str(path), _HEAD_BYTES, growing=growing)


def read_head(path: Path, *, growing: bool = False) -> Block | None:
    """Return the first lines of a text file, or None if it has none."""
    if is_parquet(path):
        raise UnknownFormatError(f"{path} is Parquet, which cannot be followed")
    head = next(_blocks(path, growing=growing), None)
    if head and head.damage:
        raise UserError(f"cannot read {path}: {head.damage}")
    return head


def recognise_file(path: Path, flags: Flags) -> InputFile | None:
    """Return how the file is read, or None if it is empty."""
    if is_parquet(path):
        return ParquetFile.recognise(path, flags)
    head = read_head(path)
    if head is None or not any(block.damage or block.data.strip() for block in _blocks(path)):
        return None
    return TextFile(path, recognise(head, flags, partial(_blocks, path)))
