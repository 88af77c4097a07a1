"""Blocks of whole lines, in bounded memory."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from udfs.reading.containers.compression import CutOffError
from udfs.reading.containers.scanning import line_bounds
from udfs.reading.rejects import REJECT_TEXT, TOO_LONG, Fault

MAX_LINE = 1 << 20
BLOCK_BYTES = 4 << 20


def decode(data: bytes) -> str:
    """Decode UTF-8, or else the Windows code page that spreadsheets save."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def as_utf8(data: bytes) -> bytes:
    """Recode the lines that are not UTF-8."""
    if not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            return b"\n".join(decode(line).encode() for line in data.split(b"\n"))
    return data


@dataclass(frozen=True)
class Block:
    """Lines of valid UTF-8, each with its line feed."""

    data: bytes
    name: str
    first_line: int = 1
    damage: str = ""
    """If set, the block is what could be read of a last, broken line, and this says why."""
    taken: int = 0
    """The bytes of its stream that it stands for, before any were recoded or dropped."""

    @cached_property
    def bytes_(self) -> np.ndarray:
        return np.frombuffer(self.data, np.uint8)

    @cached_property
    def bounds(self) -> np.ndarray:
        """int64[lines + 1]: where each line starts, and where the last one ends."""
        return line_bounds(self.bytes_)

    @property
    def lines(self) -> pa.LargeBinaryArray:
        return pa.Array.from_buffers(
            pa.large_binary(), len(self), [None, pa.py_buffer(self.bounds), pa.py_buffer(self.data)]
        )

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def line(self, row: int) -> bytes:
        return self.data[self.bounds[row] : self.bounds[row + 1]]

    def text(self, row: int) -> str:
        """Return a line as a reject shows it."""
        return self.line(row)[: 4 * REJECT_TEXT].decode(errors="replace").rstrip("\r\n")[:REJECT_TEXT]

    def origin(self, row: int) -> str:
        return f"{self.name}:{self.first_line + row}"

    def starting_at(self, row: int) -> "Block":
        return Block(self.data[self.bounds[row] :], self.name, self.first_line + row)

    def join(self, rows: np.ndarray) -> pa.Buffer:
        """Return these lines, which are in order and may repeat, as one buffer."""
        if rows[-1] - rows[0] + 1 == len(rows) and (rows[1:] != rows[:-1]).all():
            return pa.py_buffer(self.data)[self.bounds[rows[0]] : self.bounds[rows[-1] + 1]]
        return self.lines.take(rows).buffers()[2][: int(np.sum(self.bounds[rows + 1] - self.bounds[rows]))]


def long_lines(block: Block, rows: np.ndarray) -> tuple[np.ndarray, list[Fault]]:
    """Return the rows that are short enough to read, and a fault for each of the others."""
    too_long = block.bounds[rows + 1] - block.bounds[rows] > MAX_LINE
    return rows[~too_long], [
        Fault(row, TOO_LONG, f"a line of over {MAX_LINE:,} bytes") for row in rows[too_long].tolist()
    ]


def without_blank_lines(block: Block, rows: np.ndarray) -> np.ndarray:
    """Leave them out at once: a parser would make a fault of each, which is slow if there are millions."""
    is_blank = block.bytes_[block.bounds[rows]] <= ord(" ")
    if not is_blank.any():
        return rows
    matches = pc.match_substring_regex(block.lines.take(rows[is_blank]), r"^[ \t\r]*\n")
    is_blank[is_blank.copy()] = matches.to_numpy(zero_copy_only=False)
    return rows[~is_blank]


def split_blocks(
    chunks: Iterable[bytes], name: str, size: int = BLOCK_BYTES, first_line: int = 1, *, growing: bool = False
) -> Iterator[Block]:
    """Gather chunks into blocks. Of a line past MAX_LINE little more than that is kept, enough to reject it.

    The last line of a `growing` file is left out unless it is whole.
    """
    parts: list[bytes] = []
    held = open_line = open_kept = 0
    damage = ""

    def emit(data: bytes, taken: int, damage: str = "") -> Block:
        nonlocal first_line
        block = Block(as_utf8(data), name, first_line, damage, taken)
        first_line += len(block)
        return block

    try:
        for chunk in chunks:
            end = chunk.rfind(b"\n") + 1
            held += len(chunk)
            if end:
                open_line = open_kept = len(chunk) - end
            else:
                open_line += len(chunk)
                chunk = chunk if open_kept <= MAX_LINE else b""
                open_kept += len(chunk)
            if end and held >= size:
                yield emit(b"".join([*parts, memoryview(chunk)[:end]]), held - open_line)
                parts, held = [chunk[end:]], open_line
            elif chunk:
                parts.append(chunk)
            if open_line > MAX_LINE and held > open_line:  # Whoever wants only the first lines need not await its end.
                data = b"".join(parts)
                yield emit(data[:-open_kept], held - open_line)
                parts, held = [data[-open_kept:]], open_line
    except CutOffError as error:
        damage = str(error)
    data = b"".join(parts)
    if not damage and not growing:
        if data:
            yield emit(data + b"\n" * (open_line > 0), held)
        return
    whole = len(data) - open_kept
    if whole:
        yield emit(data[:whole], held - open_line)
    if not growing:
        yield emit(data[whole:] + b"\n", open_line, damage)
