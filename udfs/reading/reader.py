"""Blocks of lines to batches of flows."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from udfs.pieces import flow_schema
from udfs.reading.batch import MALFORMED, TOO_LONG, Batch, Fault, Reject
from udfs.reading.blocks import MAX_LINE, Block, split_blocks
from udfs.reading.conventions import Conventions
from udfs.reading.delimited import Delimited
from udfs.reading.fields import Columns, Field
from udfs.reading.json_lines import JsonLines
from udfs.reading.mapping import Format
from udfs.reading.opening import read_chunks

Syntax = Delimited | JsonLines
Stretch = tuple[Syntax, np.ndarray]
"""Rows of a block, and the syntax that they are in."""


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

    def _stretches(self, block: Block) -> list[Stretch]:
        """Cut the block at its headers."""
        syntax, first, stretches = self.syntax, 0, []
        for row, below in syntax.headers(block, self.format.time.fields[0]):
            if row + block.first_line > self.preamble:
                stretches.append((syntax, np.arange(first, row)))
                syntax, first = below, row + 1
        return [*stretches, (syntax, np.arange(first, len(block)))]

    def after(self, block: Block) -> "Reader":
        """Return the reader for the next block, which stands under this block's last header."""
        return replace(self, syntax=self._stretches(block)[-1][0])

    def _take_apart(self, block: Block, wanted: list[Field]) -> Iterator[Columns | Fault]:
        """Yield the block's flow records, and its lines that are no records."""
        if block.damage:
            yield Fault(0, MALFORMED, block.damage)
            return
        for syntax, all_rows in self._stretches(block):
            too_long = block.bounds[all_rows + 1] - block.bounds[all_rows] > MAX_LINE
            yield from (
                Fault(row, TOO_LONG, f"a line of over {MAX_LINE:,} bytes") for row in all_rows[too_long].tolist()
            )
            rows, lacking = all_rows[~too_long], [field[0] for field in self.format.required if syntax.lacks(field)]
            if isinstance(syntax, Delimited) and syntax.zeek and any(map(syntax.lacks, self.format.marks)):
                continue  # Another of Zeek's logs.
            if lacking:
                yield from (Fault(row, MALFORMED, f"the header above has no {lacking[0]}") for row in rows.tolist())
            elif len(rows):
                for records in syntax.parse(block, rows, wanted):
                    yield from records.faults
                    if len(records.rows):
                        yield self.format.flows_only(Columns(records, self.conventions, block.first_line))

    def _is_no_record(self, block: Block, fault: Fault) -> bool:
        if block.damage or fault.reason == TOO_LONG:
            return False
        text = block.text(fault.row)
        if fault.row + block.first_line <= self.preamble and self.syntax.is_title(text):
            return True
        return self.syntax.is_filler(text) or bool(re.fullmatch(self.format.filler, text.strip()))

    def read(self, block: Block) -> Batch:
        """Account for every line of the block."""
        tables = [flow_schema(len(self.format.categorical), len(self.format.continuous)).empty_table()]
        rows, faults = [np.zeros(0, np.int64)], list[Fault]()
        for part in self._take_apart(block, self.format.wanted):
            if isinstance(part, Fault):
                faults.append(part)
            elif len(part):
                own_flows, own_rows = self.format.read(part)
                tables.append(own_flows)
                rows.append(own_rows)
                faults += part.faults.values()
        rejects = [
            Reject(fault.reason, fault.detail, block.origin(fault.row), block.text(fault.row))
            for fault in sorted(faults)
            if not self._is_no_record(block, fault)
        ]
        flows = pa.concat_tables(tables)
        return Batch(flows, np.concatenate(rows), rejects, len(block) - len(flows) - len(rejects))

    def _over(self, blocks: Iterable[Block]) -> Iterator[tuple["Reader", Block]]:
        reader = self
        for block in blocks:
            yield reader, block
            reader = reader.after(block)

    def columns(self, blocks: Iterable[Block]) -> Iterator[Columns]:
        """Yield the records as they are written, to settle how they are to be read."""
        for reader, block in self._over(blocks):
            parts = reader._take_apart(block, [*self.format.wanted, *self.format.clues])
            yield from (part for part in parts if isinstance(part, Columns))

    def read_blocks(self, blocks: Iterable[Block], share: int = 0, shares: int = 1) -> Iterator[Batch]:
        """Read every `shares`-th block. The others are only searched for headers."""
        return (reader.read(block) for at, (reader, block) in enumerate(self._over(blocks)) if at % shares == share)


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

    def read(self, share: int = 0, shares: int = 1) -> Iterator[Batch]:
        return self.reader.read_blocks(split_blocks(read_chunks(self.path), str(self.path)), share, shares)
