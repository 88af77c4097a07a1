"""Working out how an input is to be read, from its content and the flags."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice

import pyarrow as pa

from state.errors import UserError
from udfs.reading.batch import Batch
from udfs.reading.columns.conventions import Conventions
from udfs.reading.columns.fields import Columns
from udfs.reading.columns.mapping import Format
from udfs.reading.containers.archives import Source, size_of
from udfs.reading.containers.blocks import Block, split_blocks
from udfs.reading.containers.layers import PAST_LIMIT
from udfs.reading.containers.opening import DamagedFileError, UnknownFormatError, read_chunks
from udfs.reading.containers.scanning import find_any_case, rows_with
from udfs.reading.detect.advice import why_not_read
from udfs.reading.detect.inference import infer
from udfs.reading.detect.logs import logs_among, notes_on
from udfs.reading.detect.matching import match_format, no_such_field
from udfs.reading.detect.syntaxes import named_by_flag, syntaxes
from udfs.reading.detect.unwrapping import Candidate, borrowed_fields, candidates
from udfs.reading.flags import Flags
from udfs.reading.formats import FORMATS
from udfs.reading.reader import InputFile, ParquetFile, Reader, Syntax, TextFile
from udfs.reading.syntax.delimited import Delimited
from udfs.reading.syntax.json_lines import JsonLines
from udfs.reading.syntax.parquet import field_names, is_parquet, read_records

Blocks = Callable[[], Iterable[Block]]
_HEAD_BYTES = 1 << 18
_KEYWORDS = tuple(dict.fromkeys(keyword for known in FORMATS for keyword in known.keywords))
_BLOCKS_SEARCHED_FOR_MIX = 100
_LINES_ABOVE, _MOST_LATER_SAMPLES = 8, 20
_OTHER_ZEEK_LOG = re.compile(
    r"(json_streaming_)?(dns|http|ssl|files|x509|weird|ssh|smtp|ntp|dhcp|notice|quic|ocsp|syslog|snmp|sip|dce_rpc"
    r"|kerberos|smb_files|smb_mapping)[._].*log"
)
"""Files that are large, and need not be searched for flows if they begin as such a log."""


class _Matcher:
    """Tries samples of one input, and remembers why they did not fit."""

    def __init__(self, flags: Flags, blocks: Blocks) -> None:
        self._flags, self._blocks = flags, blocks
        self._holds: dict[bytes, bool] = {}
        self.errors: list[UserError] = []
        self.candidates: list[Candidate] = []
        self.fields: tuple[str, ...] = ()

    def _input_holds(self, pattern: bytes) -> bool:
        if pattern not in self._holds:
            self._holds[pattern] = any(re.search(pattern, block.data) for block in self._blocks())
        return self._holds[pattern]

    def _reader(self, candidate: Candidate, syntax: Syntax, preamble: int) -> Reader | None:
        is_json, notes = isinstance(syntax, JsonLines), list[str]()
        self.fields = syntax.names if len(self.fields) < 2 else self.fields
        borrowed = borrowed_fields(candidate, syntax.names, self._flags) if candidate.around else ()
        names, where = (*syntax.names, *(one.field[0] for one in borrowed)), candidate.records.name
        if not (
            format_ := match_format(names, self._flags, "json" if is_json else "csv", where, self._input_holds, notes)
        ):
            return None
        envelope = replace(candidate.envelope, holds_json=is_json, borrowed=borrowed)
        notes += [f"the records are {envelope.describe()}"] * bool(envelope.layers) + notes_on(syntax, format_)
        syntax = syntax.tidied(candidate.records) if isinstance(syntax, Delimited) else syntax
        if isinstance(syntax, Delimited) and syntax.names in format_.layouts:
            syntax = replace(syntax, other_layouts=format_.layouts)
        return Reader(syntax, format_, Conventions(), preamble, tuple(notes), envelope)

    def _ways(self, sample: Block) -> Iterator[tuple[Candidate, Iterable[tuple[Syntax, int]]]]:
        if not self._flags.header:
            for candidate in candidates(sample, self._flags.record_field):
                self.candidates.append(candidate)
                yield candidate, syntaxes(candidate.records, is_wrapped=bool(candidate.around))
            yield from logs_among(self.candidates)
            return
        # A header fits any line, so the envelopes go first.
        self.candidates += candidates(sample, self._flags.record_field)
        for candidate in (*self.candidates[1:], *self.candidates[:1]):
            syntax = replace(named_by_flag(candidate.records, self._flags.header), fixed=bool(candidate.around))
            fits = syntax.share_that_fits(candidate.records) > 0.5 and not JsonLines.of(candidate.records)
            if fits or candidate is self.candidates[0]:
                yield candidate, [(syntax, 0)]

    def match(self, sample: Block) -> Reader | None:
        for candidate, ways in self._ways(sample):
            try:
                for syntax, preamble in ways:
                    try:
                        if reader := self._reader(candidate, syntax, preamble):
                            return reader
                    except UserError as error:
                        self.errors.append(error)
            except UserError as error:
                self.errors.append(error)
        return None


def _later_samples(blocks: Iterable[Block]) -> Iterator[Block]:
    """Yield the places further down where flows may begin. Zeek names a log a few lines above its fields."""
    for block in blocks:
        if PAST_LIMIT in block.damage:
            raise DamagedFileError(block.name, block.damage)
        rows = {row for word in _KEYWORDS for row in islice(rows_with(block.data, block.bounds, word), 1)}
        starts = sorted({max(row - _LINES_ABOVE, 0) for row in rows})
        yield from (block.starting_at(row) for row in starts if row + block.first_line > 1 and not block.damage)


def _further_down(blocks: Iterable[Block], flags: Flags, whole: Blocks | None) -> tuple[Reader, Block] | None:
    """Return the reader for flows that come after other lines, and the sample that shows them."""
    for sample in islice(_later_samples(blocks), _MOST_LATER_SAMPLES):
        if reader := _Matcher(flags, whole or partial(list, [sample])).match(sample):
            has_one_header = reader.preamble and not (isinstance(reader.syntax, Delimited) and reader.syntax.zeek)
            return replace(reader, preamble=reader.preamble + sample.first_line - 1 if has_one_header else 0), sample
    return None


def _find_flows(head: Block, flags: Flags, whole: Blocks | None, so_far: Iterable[Block]) -> tuple[Reader, Block]:
    matcher = _Matcher(flags, whole or partial(list, [head]))
    if reader := matcher.match(head):
        return reader, head
    if matcher.errors:
        raise matcher.errors[0]
    refusal = why_not_read(head.name, matcher.candidates, matcher.fields, flags)
    is_other_log = refusal.awaits == "zeek" and _OTHER_ZEEK_LOG.match(head.name.rpartition("/")[2])
    if not is_other_log and (found := _further_down(whole() if whole else so_far or [head], flags, whole)):
        return found
    raise refusal


def _yields(format_: Format, flags: Flags, parts: Iterable[Columns]) -> bool:
    """Flags that name attributes mean those of the format that the fields show."""
    names_attributes = flags.continuous is not None or flags.sent_field or flags.received_field
    if not format_.yields_if or flags.format != "auto" or names_attributes:
        return False
    return format_.yields_if.are_among(parts)


def _may_be_mixed(reader: Reader, sample: Block, whole: Blocks | None) -> Iterator[Block]:
    """Yield the blocks in which one-way records may stand. Most inputs have none, and are then not parsed for this."""
    keywords = reader.format.yields_if.keywords if reader.format.yields_if else ()
    is_in_header = isinstance(reader.syntax, Delimited) and any(word in sample.data for word in keywords)
    for block in islice(whole() if whole else (), _BLOCKS_SEARCHED_FOR_MIX):
        if is_in_header or any(find_any_case(block.data, word) >= 0 for word in keywords):
            yield block


def recognise(head: Block, flags: Flags, whole: Blocks | None = None, so_far: Iterable[Block] = ()) -> Reader:
    """Return the reader for an input that starts with these lines.

    A finite input can be read `whole` if need be. What a growing one holds `so_far` is only searched for flows.
    """
    reader, sample = _find_flows(head, flags, whole, so_far)
    if _yields(reader.format, flags, reader.columns(chain([sample], _may_be_mixed(reader, sample, whole)))):
        return recognise(head, replace(flags, format=reader.format.yields_to), whole, [sample])
    notes = list(reader.notes)
    format_, conventions = infer(
        reader.format,
        flags,
        lambda conventions: replace(reader, conventions=conventions).columns(whole() if whole else [sample]),
        notes,
        where=head.name if whole else None,
        semicolons=isinstance(reader.syntax, Delimited) and reader.syntax.delimiter == ";",
    )
    return replace(reader, format=format_, conventions=conventions, notes=tuple(notes))


def head_blocks(path: Source, *, growing: bool = False, skip: int = 0) -> Iterator[Block]:
    """Yield a text file in blocks that are small enough to recognise it quickly."""
    return split_blocks(read_chunks(path, skip), str(path), _HEAD_BYTES, growing=growing)


@dataclass
class Search:
    """How far a growing file has been searched for flows, so that the next search can go on from there."""

    offset: int = 0
    size: int = 0

    def blocks(self, path: Source, *, growing: bool = True) -> Iterator[Block]:
        size = size_of(path)
        self.offset, self.size = self.offset if size >= self.size else 0, size
        for block in head_blocks(path, growing=growing, skip=self.offset):
            yield block
            self.offset += block.taken if len(block.data) >= _HEAD_BYTES else 0


def read_head(path: Source, *, growing: bool = False) -> Block | None:
    """Return the first lines of a text file, or None if it has none."""
    if is_parquet(path):
        raise UnknownFormatError(f"{path} is Parquet, which cannot be followed")
    head = next(head_blocks(path, growing=growing), None)
    if head and head.damage:
        raise DamagedFileError(path, head.damage)
    return head


def _recognise_parquet(path: Source, flags: Flags) -> ParquetFile:
    names, notes = field_names(path), list[str]()
    if not (format_ := match_format(names, flags, "parquet", str(path), lambda _: True, notes)):
        if flags.time_field:
            raise UnknownFormatError(no_such_field((flags.time_field,), names, str(path)))
        raise UnknownFormatError(f"name the --time-field, --categorical and --continuous fields of {path}")

    def read(conventions: Conventions) -> Iterator[Columns]:
        for records, line, _ in read_records(path, names, format_.wanted_to_infer):
            yield format_.flows_only(Columns(records, conventions, line))[0]

    if _yields(format_, flags, islice(read(Conventions()), 1)):
        return _recognise_parquet(path, replace(flags, format=format_.yields_to))
    inferred, conventions = infer(format_, flags, read, notes, where=str(path))
    return ParquetFile(path, names, inferred, conventions, tuple(notes))


def recognise_file(path: Source, flags: Flags) -> InputFile | None:
    """Return how the file is read, or None if it is empty."""
    if is_parquet(path):
        return _recognise_parquet(path, flags)
    head = read_head(path)
    if head is None or not any(block.damage or block.data.strip() for block in head_blocks(path)):
        return None
    return TextFile(path, recognise(head, flags, partial(head_blocks, path)))


def first_batch(file: InputFile) -> Iterator[Batch]:
    """Yield the file's first batch that has flows, if any has."""
    batches = file.reader.read_blocks(head_blocks(file.path)) if isinstance(file, TextFile) else file.read()
    return islice((batch for batch in batches if len(batch.flows)), 1)


def first_flows(file: InputFile) -> pa.Table:
    return next((batch.flows for batch in first_batch(file)), file.format.schema.empty_table())
