"""Blocks of lines to batches of flows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from udfs.pieces import flow_schema
from udfs.reading.batch import MALFORMED, TOO_LONG, Batch, Fault, Reject
from udfs.reading.blocks import MAX_LINE, Block, split_blocks
from udfs.reading.delimited import Delimited
from udfs.reading.fields import Columns
from udfs.reading.json_lines import JsonLines
from udfs.reading.mapping import Format
from udfs.reading.opening import read_chunks
from udfs.reading.times import TimeStyle

Syntax = Delimited | JsonLines
Stretch = tuple[Syntax, np.ndarray]
"""Rows of a block, and the syntax that they are in."""


@dataclass(frozen=True)
class Reader:
    """All that is needed to read one input."""

    syntax: Syntax
    format: Format
    style: TimeStyle
    preamble: int = 0
    """Lines above the first header."""

    def _stretches(self, block: Block) -> list[Stretch]:
        """Cut the block at its headers."""
        syntax, first = self.syntax, min(max(self.preamble - block.first_line + 1, 0), len(block))
        stretches = []
        for row, below in syntax.headers(block, self.format.time.fields[0]):
            if row >= first:
                stretches.append((syntax, np.arange(first, row)))
                syntax, first = below, row + 1
        return [*stretches, (syntax, np.arange(first, len(block)))]

    def after(self, block: Block) -> "Reader":
        """Return the reader for the next block, which stands under this block's last header."""
        return replace(self, syntax=self._stretches(block)[-1][0])

    def _read_stretch(self, block: Block, stretch: Stretch) -> Iterator[tuple[pa.Table, np.ndarray] | Fault]:
        syntax, rows = stretch
        too_long = block.bounds[rows + 1] - block.bounds[rows] > MAX_LINE
        yield from (Fault(row, TOO_LONG, f"a line of over {MAX_LINE:,} bytes") for row in rows[too_long].tolist())
        rows = rows[~too_long]
        lacking = [field[0] for field in self.format.required if syntax.lacks(field)]
        if lacking:
            yield from (Fault(row, MALFORMED, f"the header above has no {lacking[0]}") for row in rows.tolist())
            return
        for records in syntax.parse(block, rows, self.format.wanted):
            yield from records.faults
            if len(records.rows):
                columns = Columns(records, self.style)
                flows, kept = self.format.read(columns)
                yield flows, records.rows[kept]
                yield from columns.faults.values()

    def read(self, block: Block) -> Batch:
        """Account for every line of the block."""
        tables = [flow_schema(len(self.format.categorical), len(self.format.continuous)).empty_table()]
        rows, faults = [np.zeros(0, np.int64)], []
        if block.damage:
            faults.append(Fault(0, MALFORMED, block.damage))
        else:
            for stretch in self._stretches(block):
                for part in self._read_stretch(block, stretch):
                    if not isinstance(part, Fault):
                        tables.append(part[0])
                        rows.append(part[1])
                    elif part.reason == TOO_LONG or not self.syntax.is_filler(block.text(part.row)):
                        faults.append(part)
        rejects = [Reject(reason, detail, block.origin(row), block.text(row)) for row, reason, detail in sorted(faults)]
        flows = pa.concat_tables(tables)
        return Batch(flows, np.concatenate(rows), rejects, len(block) - len(flows) - len(rejects))

    def read_blocks(self, blocks: Iterable[Block], share: int = 0, shares: int = 1) -> Iterator[Batch]:
        """Read every `shares`-th block. The others are only searched for headers."""
        reader = self
        for number, block in enumerate(blocks):
            if number % shares == share:
                yield reader.read(block)
            reader = reader.after(block)


@dataclass(frozen=True)
class InputFile:
    path: Path
    reader: Reader

    def read(self, share: int = 0, shares: int = 1) -> Iterator[Batch]:
        return self.reader.read_blocks(split_blocks(read_chunks(self.path), str(self.path)), share, shares)
