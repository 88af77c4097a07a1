"""Blocks of lines to batches of flows."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from state.fragments import flow_schema
from udfs.reading.batch import MALFORMED, TOO_LONG, Batch, Fault, Reject
from udfs.reading.blocks import MAX_LINE, Block, split_blocks
from udfs.reading.conventions import Conventions
from udfs.reading.delimited import Delimited
from udfs.reading.fields import Columns, Field
from udfs.reading.json_lines import JsonLines
from udfs.reading.mapping import Format
from udfs.reading.opening import read_chunks

Syntax = Delimited | JsonLines
Section = tuple[Syntax, np.ndarray]
"""Rows of a block, and the syntax that they are in."""


class Skipped(NamedTuple):
    """Lines that were passed over on purpose, and are neither flows nor rejects."""

    lines: int


@dataclass(frozen=True)
class Reader:
    """All that is needed to read one input."""

    syntax: Syntax
    format: Format
    conventions: Conventions
    preamble: int = 0
    """Lines above the first header."""
    notes: tuple[str, ...] = ()
    """What was assumed about the input."""

    def _sections(self, block: Block) -> list[Section]:
        """Cut the block at its headers."""
        syntax, first, sections = self.syntax, 0, []
        for row, below in syntax.headers(block, self.format.time.fields[0]):
            if row + block.first_line > self.preamble:
                sections.append((syntax, np.arange(first, row)))
                syntax, first = below, row + 1
        return [*sections, (syntax, np.arange(first, len(block)))]

    def after(self, block: Block) -> "Reader":
        """Return the reader for the next block, which stands under this block's last header."""
        return replace(self, syntax=self._sections(block)[-1][0])

    def _parse(self, block: Block, wanted: list[Field]) -> Iterator[Columns | Fault | Skipped]:
        """Yield the block's flow records, the lines that cannot be parsed, and counts of the lines to skip."""
        if block.damage:
            yield Fault(0, MALFORMED, block.damage)
            return
        sections = self._sections(block)
        yield Skipped(len(sections) - 1)  # The headers between them.
        for syntax, all_rows in sections:
            too_long = block.bounds[all_rows + 1] - block.bounds[all_rows] > MAX_LINE
            yield from (
                Fault(row, TOO_LONG, f"a line of over {MAX_LINE:,} bytes") for row in all_rows[too_long].tolist()
            )
            rows, lacking = all_rows[~too_long], [field[0] for field in self.format.required if syntax.lacks(field)]
            if isinstance(syntax, Delimited) and syntax.zeek and any(map(syntax.lacks, self.format.marks)):
                yield Skipped(len(rows))  # Another of Zeek's logs.
            elif lacking:
                yield from (Fault(row, MALFORMED, f"the header above has no {lacking[0]}") for row in rows.tolist())
            elif len(rows):
                for records in syntax.parse(block, rows, wanted):
                    yield from records.faults
                    yield Skipped(records.continuation_lines)
                    if len(records.rows):
                        flows, other_events = self.format.flows_only(
                            Columns(records, self.conventions, block.first_line)
                        )
                        yield Skipped(other_events)
                        yield flows

    def _is_no_record(self, block: Block, fault: Fault) -> bool:
        """Tell whether a line that could not be read is a title, a comment, a blank row or a footer."""
        if block.damage or fault.reason == TOO_LONG:
            return False
        text = block.text(fault.row)
        if fault.row + block.first_line <= self.preamble and self.syntax.is_title(text):
            return True
        return self.syntax.is_filler(text) or bool(re.fullmatch(self.format.filler, text.strip()))

    def read(self, block: Block) -> Batch:
        """Turn each line of the block into a flow or a reject, or count it as skipped."""
        tables = [flow_schema(len(self.format.categorical), len(self.format.continuous)).empty_table()]
        rows, faults, skipped = [np.zeros(0, np.int64)], list[Fault](), 0
        for part in self._parse(block, self.format.wanted):
            if isinstance(part, Fault):
                faults.append(part)
            elif isinstance(part, Skipped):
                skipped += part.lines
            elif len(part):
                part_flows, part_rows = self.format.read(part)
                tables.append(part_flows)
                rows.append(part_rows)
                faults += part.faults.values()
        rejects = []
        for fault in sorted(faults):
            if self._is_no_record(block, fault):
                skipped += 1
            else:
                rejects.append(Reject(fault.reason, fault.detail, block.origin(fault.row), block.text(fault.row)))
        return Batch(pa.concat_tables(tables), np.concatenate(rows), rejects, skipped)

    def _with_readers(self, blocks: Iterable[Block]) -> Iterator[tuple["Reader", Block]]:
        reader = self
        for block in blocks:
            yield reader, block
            reader = reader.after(block)

    def columns(self, blocks: Iterable[Block]) -> Iterator[Columns]:
        """Yield the records as they are written, to infer how they are to be read."""
        for reader, block in self._with_readers(blocks):
            parts = reader._parse(block, [*self.format.wanted, *self.format.clues])
            yield from (part for part in parts if isinstance(part, Columns))

    def read_blocks(self, blocks: Iterable[Block], split: int = 0, splits: int = 1) -> Iterator[Batch]:
        """Read every `splits`-th block. The others are only searched for headers."""
        return (
            reader.read(block) for at, (reader, block) in enumerate(self._with_readers(blocks)) if at % splits == split
        )


@dataclass(frozen=True)
class TextFile:
    path: Path
    reader: Reader

    @property
    def format(self) -> Format:
        return self.reader.format

    @property
    def names(self) -> tuple[str, ...]:
        return self.reader.syntax.names

    @property
    def conventions(self) -> Conventions:
        return self.reader.conventions

    @property
    def notes(self) -> tuple[str, ...]:
        return self.reader.notes

    def read(self, split: int = 0, splits: int = 1) -> Iterator[Batch]:
        return self.reader.read_blocks(split_blocks(read_chunks(self.path), str(self.path)), split, splits)
