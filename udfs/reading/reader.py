"""Joins the stages: from blocks of lines, or from a file, to batches of flows."""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from state.errors import UserError
from udfs.reading.batch import LAST_FLOWS, Batch
from udfs.reading.columns.conventions import Conventions
from udfs.reading.columns.fields import Columns
from udfs.reading.columns.mapping import Format
from udfs.reading.containers.archives import Source
from udfs.reading.containers.blocks import Block, long_lines, split_blocks, without_blank_lines
from udfs.reading.containers.opening import read_chunks
from udfs.reading.formats.context import NO_CONTEXT, context_fields, gives_context, read_context, tagged
from udfs.reading.rejects import MALFORMED, TOO_LONG, Fault, Reject
from udfs.reading.syntax.carried import Lookback
from udfs.reading.syntax.delimited import Delimited
from udfs.reading.syntax.envelopes import Envelope, Key, Unwrapped
from udfs.reading.syntax.json_lines import JsonLines
from udfs.reading.syntax.logs import Log
from udfs.reading.syntax.parquet import read_records, row_text
from udfs.reading.syntax.records import Field

Syntax = Delimited | JsonLines | Log
Section = tuple[Syntax, np.ndarray]
"""Rows of a block, and the syntax that they are in."""


class Skipped(NamedTuple):
    """Lines that were passed over on purpose, and are neither flows nor rejects."""

    lines: int


class Others(NamedTuple):
    """Records of other logs or events. They count as skipped, and may give context."""

    syntax: Syntax
    rows: np.ndarray


def _first_of(rejects: list[Reject]) -> list[Reject]:
    """Let one reject stand for a block's damaged context, so that it cannot outnumber the flows and fail the run."""
    more = f"; {len(rejects) - 1:,} more records of other logs near it cannot be read" * (len(rejects) > 1)
    return [reject._replace(detail=reject.detail + more) for reject in rejects[:1]]


@dataclass(frozen=True)
class Reader:
    """All that is needed to read one input."""

    syntax: Syntax
    """That of the records, once they are out of their envelope."""
    format: Format
    conventions: Conventions
    preamble: int = 0
    """Lines above the first header."""
    notes: tuple[str, ...] = ()
    """What was assumed about the input."""
    envelope: Envelope = field(default_factory=Envelope)
    reads_flows: bool = True
    """If not, the input is read only for its context, and `format` is that of the flows beside it."""

    def _sections(self, block: Block) -> list[Section]:
        """Cut a block of records at its headers. One that repeats the header above it is only left out."""
        sections, first = [(self.syntax, list[np.ndarray]())], 0
        for row, below in self.syntax.headers(block, self.format.time.fields[0]):
            if row + block.first_line > self.preamble:
                sections[-1][1].append(np.arange(first, row))
                first = row + 1
                if below != sections[-1][0]:
                    sections.append((below, []))
        sections[-1][1].append(np.arange(first, len(block)))
        return [(syntax, np.concatenate(rows)) for syntax, rows in sections]

    def _unwrap(self, block: Block) -> Unwrapped:
        """Take the envelope off, whichever version of it each line has."""
        layers = self.envelope.layers
        for keys in self.format.same_keys:
            layers = tuple(Key(one.name, keys) if isinstance(one, Key) and one.name in keys else one for one in layers)
        return replace(self.envelope, layers=layers).unwrap(block, self.format.other_logs)

    def first_header(self, block: Block) -> int | None:
        """Return the row of the block's first header, if it has one."""
        unwrapped = self._unwrap(block)
        headers = self.syntax.headers(unwrapped.records, self.format.time.fields[0])
        return next((int(unwrapped.rows[row]) for row, _ in headers), None)

    def after(self, block: Block, batch: Batch | None = None) -> "Reader":
        """Return the reader for the next block, which stands under this block's last header and follows its flows."""
        reader = self.looking_back_on(batch.lookback if batch else None)
        if isinstance(self.syntax, Delimited) and not self.syntax.fixed:
            reader = replace(reader, syntax=self._sections(self._unwrap(block).records)[-1][0])
        return reader.going_on_from(batch.time_at(LAST_FLOWS)) if batch and len(batch.flows) else reader

    def going_on_from(self, event_time: int) -> "Reader":
        return replace(self, conventions=replace(self.conventions, near=event_time))

    def looking_back_on(self, lookback: Lookback | None) -> "Reader":
        if lookback and isinstance(self.syntax, Log):
            return replace(self, syntax=replace(self.syntax, lookback=lookback))
        return self

    @property
    def _reads_in_order(self) -> bool:
        """Whether a block can be read only once those above it are."""
        return self.conventions.has_summer_time or (isinstance(self.syntax, Log) and bool(self.syntax.carried))

    def _parse(
        self, unwrapped: Unwrapped, wanted: list[Field]
    ) -> Iterator[Columns | Fault | Skipped | Others | Lookback]:
        """Yield the flow records, the lines that cannot be parsed, counts of the lines to skip, and other records."""
        block, borrowed = unwrapped.records, unwrapped.columns
        if block.damage:
            yield Fault(0, MALFORMED, block.damage)
            return
        sections = [(syntax, without_blank_lines(block, rows)) for syntax, rows in self._sections(block)]
        yield Skipped(len(block) - sum(len(rows) for _, rows in sections))  # Headers and blank lines.
        for syntax, all_rows in sections:
            rows, too_long = long_lines(block, all_rows)
            yield from too_long
            lacking = [field[0] for field in self.format.required if syntax.lacks(field) and field not in borrowed]
            is_zeeks = isinstance(syntax, Delimited) and syntax.zeek
            if not self.reads_flows or (is_zeeks and any(map(syntax.lacks, self.format.marks))):
                yield Others(syntax, rows)
            elif lacking:
                yield from (Fault(row, MALFORMED, f"the header above has no {lacking[0]}") for row in rows.tolist())
            elif len(rows):
                for records in syntax.parse(block, rows, wanted):
                    yield from records.faults
                    yield Skipped(records.skipped_lines)
                    if records.lookback:
                        yield records.lookback
                    if len(records.rows):
                        records.columns |= {name: column.take(records.rows) for name, column in borrowed.items()}
                        flows, other_events = self.format.flows_only(
                            Columns(records, self.conventions, block.first_line)
                        )
                        if other_events:
                            yield Others(syntax, np.setdiff1d(records.rows, flows.rows, assume_unique=True))
                        yield flows

    def _context(self, unwrapped: Unwrapped, others: Others) -> tuple[list[pa.Table], list[Fault]]:
        """The records are parsed a second time, so that an input of nothing but flows pays nothing for this."""
        (syntax, rows), tables, faults = others, list[pa.Table](), list[Fault]()
        if not len(rows) or (self.reads_flows and not self.format.has_context):
            return tables, faults
        if isinstance(syntax, JsonLines) or gives_context(syntax.names, is_header=True):
            block, sensors = unwrapped.records, unwrapped.columns.get(self.format.sensor)
            for records in syntax.parse(block, rows, context_fields(self.format)):
                if sensors is not None:
                    records.columns[tagged(self.format.sensor)] = sensors.take(records.rows)
                found, bad = read_context(Columns(records, self.conventions, block.first_line), self.format)
                tables += found
                faults += records.faults + bad
        return tables, faults

    def _is_no_record(self, block: Block, fault: Fault) -> bool:
        """Tell whether a line that could not be read is a title, a comment, a blank row or a footer."""
        if block.damage or fault.reason == TOO_LONG:
            return False
        text = block.text(fault.row)
        if fault.row + block.first_line <= self.preamble and self.syntax.is_title(text):
            return True
        return self.syntax.is_filler(text) or bool(re.fullmatch(self.format.filler, text.strip()))

    def _rejects(
        self, block: Block, unwrapped: Unwrapped, faults: list[Fault], unopened: list[tuple[Fault, str]]
    ) -> list[Reject]:
        """Return a reject for each envelope that was not opened, and for each fault that is a record's."""
        refused = unopened + [
            (fault._replace(row=int(unwrapped.rows[fault.row])), unwrapped.records.text(fault.row))
            for fault in sorted(faults)
            if not self._is_no_record(unwrapped.records, fault)
        ]
        refused.sort(key=lambda pair: pair[0].row)
        return [Reject(fault.reason, fault.detail, block.origin(fault.row), text) for fault, text in refused]

    def read(self, block: Block) -> Batch:
        """Turn each record of the block into a flow or a reject, or count it as skipped."""
        unwrapped = self._unwrap(block)
        tables, rows, faults, skipped = [], [np.zeros(0, np.int64)], list[Fault](), unwrapped.skipped
        context, context_faults, lookback = [NO_CONTEXT], list[Fault](), None
        for part in self._parse(unwrapped, self.format.wanted):
            if isinstance(part, Fault):
                faults.append(part)
            elif isinstance(part, Skipped):
                skipped += part.lines
            elif isinstance(part, Lookback):
                lookback = part
            elif isinstance(part, Others):
                found, bad = self._context(unwrapped, part)
                context, context_faults, skipped = context + found, context_faults + bad, skipped + len(part.rows)
            elif len(part):
                part_flows, part_rows = self.format.read(part)
                tables.append(part_flows)
                rows.append(part_rows)
                faults += part.faults.values()
        if self.reads_flows:
            rejects = self._rejects(block, unwrapped, faults, unwrapped.faults)
            skipped += len(faults) + len(unwrapped.faults) - len(rejects)
            damaged = _first_of(self._rejects(block, unwrapped, context_faults, []))
            rejects, skipped = rejects + damaged, skipped - len(damaged)
        else:  # The counts are those of the flows' inputs.
            rejects, skipped = _first_of(self._rejects(block, unwrapped, faults + context_faults, unwrapped.faults)), 0

        flows, lines = pa.concat_tables(tables or [self.format.schema.empty_table()]), np.concatenate(rows)
        if (lines[1:] < lines[:-1]).any():
            flows, lines = flows.take(np.argsort(lines, kind="stable")), np.sort(lines)
        return Batch(
            flows,
            unwrapped.rows[lines],
            rejects,
            skipped,
            unwrapped.records,
            lines,
            pa.concat_tables(context),
            lookback,
        )

    def columns(self, blocks: Iterable[Block]) -> Iterator[Columns]:
        """Yield the records as they are written, to infer how they are to be read."""
        reader = self
        for block in blocks:
            parts = reader._parse(reader._unwrap(block), self.format.wanted_to_infer)
            yield from (part for part in parts if isinstance(part, Columns))
            reader = reader.after(block)

    def read_blocks(self, blocks: Iterable[Block], threads: int = 1) -> Iterator[Batch]:
        """Yield each block's batch, in order. With several threads, the next blocks are parsed meanwhile."""
        reader = self
        if threads == 1 or self._reads_in_order:
            for block in blocks:
                yield (batch := reader.read(block))
                reader = reader.after(block, batch)
            return
        with ThreadPoolExecutor(threads) as pool:
            parsing: deque[Future[Batch]] = deque()
            for block in blocks:
                parsing.append(pool.submit(reader.read, block))
                reader = reader.after(block)
                if len(parsing) > threads:
                    yield parsing.popleft().result()
            yield from (batch.result() for batch in parsing)


@dataclass(frozen=True)
class TextFile:
    path: Source
    reader: Reader

    @property
    def format(self) -> Format:
        return self.reader.format

    @property
    def names(self) -> tuple[str, ...]:
        return *self.reader.syntax.names, *(borrowed.field[0] for borrowed in self.reader.envelope.borrowed)

    @property
    def conventions(self) -> Conventions:
        return self.reader.conventions

    @property
    def notes(self) -> tuple[str, ...]:
        return self.reader.notes

    @property
    def holds_flows(self) -> bool:
        return self.reader.reads_flows

    def _blocks(self) -> Iterator[Block]:
        try:
            yield from split_blocks(read_chunks(self.path), str(self.path))
        except UserError as error:
            if self.holds_flows:
                raise
            yield Block(b"\n", str(self.path), damage=str(error))

    def read(self, threads: int = 1) -> Iterator[Batch]:
        return self.reader.read_blocks(self._blocks(), threads)


@dataclass(frozen=True)
class ParquetFile:
    path: Source
    names: tuple[str, ...]
    format: Format
    conventions: Conventions
    notes: tuple[str, ...]
    holds_flows = True

    def read(self, split: int = 0, splits: int = 1) -> Iterator[Batch]:
        """Read every `splits`-th row group."""
        conventions = self.conventions
        for records, line, table in read_records(self.path, self.names, self.format.wanted_to_infer, split, splits):
            columns, skipped = self.format.flows_only(Columns(records, conventions, line))
            flows, rows = self.format.read(columns)
            rejects = [
                Reject(reason, detail, f"{self.path}:{line + row}", row_text(table, row))
                for row, reason, detail in sorted(columns.faults.values())
            ]
            yield (batch := Batch(flows, rows, rejects, skipped))
            conventions = replace(conventions, near=batch.time_at(LAST_FLOWS)) if len(flows) else conventions


InputFile = TextFile | ParquetFile
