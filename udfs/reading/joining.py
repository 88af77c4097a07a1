"""Reading small files that share a reader as one block, since a block takes milliseconds however short it is."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import pairwise, starmap
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from state.errors import UserError
from udfs.reading.batch import Batch
from udfs.reading.containers.archives import Source, size_of
from udfs.reading.containers.blocks import BLOCK_BYTES, Block, as_utf8
from udfs.reading.containers.compression import CutOffError, peek
from udfs.reading.containers.opening import read_chunks
from udfs.reading.reader import InputFile, Reader, TextFile
from udfs.reading.rejects import Reject

SMALL_TEXT = 1 << 18
Texts = dict[Source, bytes]
"""The whole lines of small files."""
_Kind = TypeVar("_Kind")


class Joined(NamedTuple):
    """A batch, and the files that it is from."""

    paths: list[Source]
    batch: Batch
    ends: list[int]
    """For each file, where its flows end among those of the batch."""

    def parts(self) -> Iterator[tuple[Source, slice]]:
        """Yield each file with the place of its flows."""
        return zip(self.paths, map(slice, [0, *self.ends], self.ends), strict=False)


def small_text(path: Source, *, growing: bool = False) -> bytes | None:
    """Return the lines of a file, if it is small and can be read to its end. Of a `growing` one, only whole lines."""
    with suppress(UserError, CutOffError, OSError):
        if size_of(path) < SMALL_TEXT:
            start, chunks = peek(read_chunks(path), SMALL_TEXT)
            text = b"".join(chunks) if len(start) < SMALL_TEXT else b""
            if (text := text[: text.rfind(b"\n") + 1] if growing else text).strip():
                return as_utf8(text) + b"\n" * (not text.endswith(b"\n"))
    return None


class Gathering(Generic[_Kind]):
    """Holds texts by their kinds, until there is a block's worth in all."""

    def __init__(self) -> None:
        self._kinds: dict[_Kind, Texts] = {}
        self._size = 0

    def add(self, kind: _Kind, path: Source, text: bytes) -> dict[_Kind, Texts]:
        """Return all that is held if it is enough, and else nothing."""
        self._kinds.setdefault(kind, {})[path] = text
        self._size += len(text)
        return self.take() if self._size >= BLOCK_BYTES else {}

    def take(self) -> dict[_Kind, Texts]:
        kinds, self._kinds, self._size = self._kinds, {}, 0
        return kinds


def read_joined(reader: Reader, texts: Texts) -> Joined:
    """Read the texts as one. A reject names its own file and line."""
    paths, first_rows = list(texts), np.cumsum([0, *(text.count(b"\n") for text in texts.values())])
    batch = reader.read(Block(b"".join(texts.values()), "", first_line=1))

    def in_its_file(reject: Reject) -> Reject:
        line = int(reject.origin.removeprefix(":"))
        at = int(np.searchsorted(first_rows, line)) - 1
        return reject._replace(origin=f"{paths[at]}:{line - first_rows[at]}")

    batch.rejects = list(map(in_its_file, batch.rejects))
    return Joined(paths, batch, np.searchsorted(batch.rows, first_rows[1:]).tolist())


def read_apart(reader: Reader, blocks: Sequence[Block]) -> list[Batch]:
    """Return the batch of each block, which is the start of a file. They are parsed as one if that can be undone."""
    if len(blocks) > 1 and not reader.envelope.layers:
        joined = reader.read(Block(b"".join(block.data for block in blocks), ""))
        if not (joined.rejects or len(joined.context) or any(block.damage for block in blocks)):
            first_rows = np.cumsum([0, *map(len, blocks)])
            parts = starmap(slice, pairwise(np.searchsorted(joined.rows, first_rows).tolist()))
            return [
                Batch(joined.flows[part], rows, [], len(block) - len(np.unique(rows)), block, rows)
                for block, first_row, part in zip(blocks, first_rows, parts, strict=False)
                for rows in [joined.rows[part] - first_row]
            ]
    return list(map(reader.read, blocks))


def read_files(
    files: Sequence[InputFile], alone: Callable[[InputFile], Iterable[Batch]] = lambda file: file.read()
) -> Iterator[Joined]:
    """Read files in one pass. Small ones with the very same reader are joined, and each other one is read `alone`."""
    readers = {id(file.reader): file.reader for file in files if isinstance(file, TextFile)}
    sharers = Counter(id(file.reader) for file in files if isinstance(file, TextFile))
    gathering = Gathering[int]()

    def joined(by_reader: dict[int, Texts]) -> Iterator[Joined]:
        return (read_joined(readers[key], texts) for key, texts in by_reader.items())

    for file in files:
        if isinstance(file, TextFile) and sharers[id(file.reader)] > 1 and (text := small_text(file.path)):
            yield from joined(gathering.add(id(file.reader), file.path, text))
        else:
            yield from (Joined([file.path], batch, [len(batch.flows)]) for batch in alone(file))
    yield from joined(gathering.take())
