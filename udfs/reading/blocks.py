"""Blocks of whole lines, in bounded memory."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from udfs.reading.batch import REJECT_TEXT
from udfs.reading.opening import CutOffError

MAX_LINE = 1 << 20
BLOCK_BYTES = 4 << 20


def decode(data: bytes) -> str:
    """Decode UTF-8, or else the Windows code page that spreadsheets save."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


@dataclass(frozen=True)
class Block:
    """Lines of valid UTF-8, each with its line feed."""

    data: bytes
    name: str
    first_line: int = 1
    damage: str = ""
    """If set, the block is what could be read of a last, broken line, and this says why."""

    @classmethod
    def of(cls, data: bytes, name: str, first_line: int = 1, damage: str = "") -> "Block":
        if not data.isascii():
            try:
                data.decode()
            except UnicodeDecodeError:
                data = b"\n".join(decode(line).encode() for line in data.split(b"\n"))
        return cls(data, name, first_line, damage)

    @cached_property
    def bytes_(self) -> np.ndarray:
        return np.frombuffer(self.data, np.uint8)

    @cached_property
    def bounds(self) -> np.ndarray:
        """int64[lines + 1]: where each line starts, and where the last one ends."""
        return np.concatenate([[0], np.flatnonzero(self.bytes_ == 10) + 1])

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def line(self, row: int) -> bytes:
        return self.data[self.bounds[row] : self.bounds[row + 1]]

    def text(self, row: int) -> str:
        """Return a line as a reject shows it."""
        return self.line(row)[: 4 * REJECT_TEXT].decode(errors="replace").rstrip("\r\n")[:REJECT_TEXT]

    def origin(self, row: int) -> str:
        return f"{self.name}:{self.first_line + row}"

    def join(self, rows: np.ndarray) -> pa.Buffer:
        """Return these lines, which are in order, as one buffer."""
        if rows[-1] - rows[0] + 1 == len(rows):
            return pa.py_buffer(self.data)[self.bounds[rows[0]] : self.bounds[rows[-1] + 1]]
        buffers = [None, pa.py_buffer(self.bounds), pa.py_buffer(self.data)]
        taken = pa.Array.from_buffers(pa.large_binary(), len(self), buffers).take(rows)
        return taken.buffers()[2][: int(np.sum(self.bounds[rows + 1] - self.bounds[rows]))]


def split_blocks(chunks: Iterable[bytes], name: str, size: int = BLOCK_BYTES) -> Iterator[Block]:
    """Gather chunks into blocks. Of a line past MAX_LINE little more than that is kept, enough to reject it."""
    parts: list[bytes] = []
    held = open_line = 0
    line, damage = 1, ""

    def emit(data: bytes, damage: str = "") -> Block:
        nonlocal line
        block = Block.of(data, name, line, damage)
        line += len(block)
        return block

    try:
        for chunk in chunks:
            end = chunk.rfind(b"\n") + 1
            if not end and open_line > MAX_LINE:
                continue
            open_line = len(chunk) - end if end else open_line + len(chunk)
            held += len(chunk)
            if end and held >= size:
                yield emit(b"".join([*parts, memoryview(chunk)[:end]]))
                parts, held = [chunk[end:]], open_line
            else:
                parts.append(chunk)
    except CutOffError as error:
        damage = str(error)
    data = b"".join(parts)
    if damage:
        end = len(data) - open_line
        if end:
            yield emit(data[:end])
        yield emit(data[end:] + b"\n", damage)
    elif data:
        yield emit(data + b"\n" * (open_line > 0))
