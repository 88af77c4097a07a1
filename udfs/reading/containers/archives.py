"""Tar and zip archives, whose members are read like the files of a folder."""

import io
import lzma
import os
import struct
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path, PurePosixPath
from typing import IO, Any, cast

from state.errors import UserError
from udfs.reading.containers.compression import CutOffError, peek
from udfs.reading.containers.holes import open_past_hole
from udfs.reading.containers.layers import (
    LimitError,
    allowance_for,
    is_compressed,
    lines_allowed_for,
    too_much_unpacked,
    unpacked,
    up_to_lines,
)
from udfs.reading.containers.zip_members import UNBOUNDED_METHODS, open_bounded

_TAR_MARK, _TAR_MARK_AT, _ZIP_MARK = b"ustar", 257, b"PK\x03\x04"
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype"}
_DEEPEST = 3
_DAMAGED = tarfile.TarError, zipfile.BadZipFile, zlib.error, EOFError, ValueError, NotImplementedError


class _Slice(io.RawIOBase):
    """Some bytes of a file that others are reading too."""

    def __init__(self, file: IO[bytes], offset: int, size: int) -> None:
        self._file, self._offset, self._size, self._at = file, offset, size, 0

    def readable(self) -> bool:
        return True

    seekable = readable

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._at = offset + (0, self._at, self._size)[whence]
        return self._at

    def readinto(self, buffer: Any) -> int:
        wanted = max(min(len(buffer), self._size - self._at), 0)
        count = os.preadv(self._file.fileno(), [memoryview(buffer)[:wanted]], self._offset + self._at)
        if wanted and not count:
            raise EOFError("the archive ends inside it")
        self._at += count
        return count


class _Unreadable(io.RawIOBase):
    def __init__(self, cause: str) -> None:
        self._cause = cause

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        raise EOFError(self._cause)


class _OpenArchive:
    """An archive as a plain file. A compressed one is unpacked once, into a temporary file with no name."""

    def __init__(self, archive: "Source", stamp: tuple[int, int]) -> None:
        """The stamp tells it from an earlier archive of the same name."""
        self.file: IO[bytes]
        if isinstance(archive, Path) and _kind(_stored_start(archive)):
            self.file = archive.open("rb")
        else:
            self.file = tempfile.TemporaryFile()  # noqa: SIM115
            try:
                self.file.writelines(content_of(archive))
            except LimitError:
                self.file.close()
                raise
            except CutOffError:
                pass  # Whoever lists or reads the members finds where they end.
            self.file.flush()
        self.size = os.fstat(self.file.fileno()).st_size

    def part(self, offset: int, size: int) -> io.BufferedReader:
        return io.BufferedReader(_Slice(self.file, offset, size))

    @cached_property
    def zip(self) -> zipfile.ZipFile:
        return zipfile.ZipFile(self.part(0, self.size))

    def zip_member(self, index: int) -> IO[bytes]:
        entry = self.zip.infolist()[index]
        member = self.zip.open(entry)  # This checks its header, and refuses one that is encrypted.
        if entry.compress_type not in UNBOUNDED_METHODS:
            return member
        member.close()
        return open_bounded(self.part, entry)


_OPEN_AT_DEPTH = [lru_cache(maxsize=2)(_OpenArchive) for _ in range(_DEEPEST)]
"""Each depth has a cache of its own. In a shared one, inner archives would push out the one that holds the next."""


def _opened(archive: "Source", stamp: tuple[int, int]) -> _OpenArchive:
    return _OPEN_AT_DEPTH[_depth(archive)](archive, stamp)


@dataclass(frozen=True)
class Member:
    """A file inside an archive. It is shown as ARCHIVE/NAME."""

    archive: "Source"
    stamp: tuple[int, int]
    """The size and the time of change of the outermost archive, when it was listed."""
    inner_path: str
    size: int = 0
    tar_offset: int | None = None
    zip_index: int | None = None
    damage: str = ""
    """If set, this stands for the members that cannot be listed, and says why."""
    allowance: int = 0
    """Its share of what the outermost archive may unpack to. It is negative if it stands for one that is past that."""
    lines_allowed: int = 0
    """Its share of the lines that the outermost archive may unpack to."""

    def __str__(self) -> str:
        return f"{self.archive}/{self.inner_path}"

    @property
    def name(self) -> str:
        return f"the rest of {self.archive.name}" if self.damage else PurePosixPath(self.inner_path).name

    def open(self, mode: str = "rb") -> io.BufferedReader:
        if self.tar_offset is not None:
            return _opened(self.archive, self.stamp).part(self.tar_offset, self.size)
        if self.zip_index is None:
            return io.BufferedReader(_Unreadable(self.damage))
        try:
            return cast(io.BufferedReader, _opened(self.archive, self.stamp).zip_member(self.zip_index))
        except (RuntimeError, zipfile.BadZipFile, ValueError, IndexError, struct.error, lzma.LZMAError) as error:
            return io.BufferedReader(_Unreadable("it is encrypted" if "encrypted" in str(error) else str(error)))


Source = Path | Member
"""A file to read."""


def size_of(source: Source) -> int:
    return source.size if isinstance(source, Member) else source.stat().st_size


def outermost(source: Source) -> Path:
    return outermost(source.archive) if isinstance(source, Member) else source


def _depth(source: Source) -> int:
    return 1 + _depth(source.archive) if isinstance(source, Member) else 0


def _allowance(source: Source) -> int:
    return source.allowance if isinstance(source, Member) else allowance_for(size_of(source))


def _lines_allowed(source: Source) -> int:
    return source.lines_allowed if isinstance(source, Member) else lines_allowed_for(size_of(source))


def content_of(source: Source) -> Generator[bytes, None, None]:
    """Yield a file's bytes in chunks, with all its compression taken off."""
    if (allowance := _allowance(source)) < 0:
        raise too_much_unpacked()
    file = open_past_hole(source) if isinstance(source, Path) else source.open("rb")
    with closing(unpacked(file, allowance)) as chunks:
        yield from up_to_lines(_lines_allowed(source), chunks)


def _stored_start(source: Source) -> bytes:
    """Return the first bytes of a file, compressed or not. Damage is left for whoever reads all of it."""
    with suppress(*_DAMAGED, OSError, lzma.LZMAError), source.open("rb") as file:
        return file.read(tarfile.BLOCKSIZE)
    return b""


def _kind(start: bytes) -> str | None:
    is_tar = start[_TAR_MARK_AT:].startswith(_TAR_MARK) and start[_TAR_MARK_AT + len(_TAR_MARK) :][:1] in b"\0 "
    return "tar" if is_tar and b"\0" in start[:_TAR_MARK_AT] else "zip" if start.startswith(_ZIP_MARK) else None


def _tar_members(archive: Source, stamp: tuple[int, int]) -> Iterator[Member]:
    """Archives that were joined are read as one. A whole archive ends in a block of zeros."""
    opened = _opened(archive, stamp)
    with opened.part(0, opened.size) as file:
        with tarfile.open(fileobj=file, mode="r:", ignore_zeros=True) as tar:
            for entry in tar:
                if entry.isreg():
                    damage = "it is stored as a sparse file" if entry.issparse() else ""
                    yield Member(
                        archive, stamp, entry.name, entry.size, None if damage else entry.offset_data, None, damage
                    )
        if file.seek(0, os.SEEK_END) % tarfile.BLOCKSIZE or (
            file.seek(-tarfile.BLOCKSIZE, os.SEEK_END) and any(file.read())
        ):
            raise EOFError("the archive has no end")


def _zip_members(archive: Source, stamp: tuple[int, int]) -> Iterator[Member]:
    for index, entry in enumerate(_opened(archive, stamp).zip.infolist()):
        if not entry.is_dir():
            yield Member(archive, stamp, entry.filename, entry.file_size, zip_index=index)


def _is_hidden(member: Member) -> bool:
    return any(
        part == "__MACOSX" or (part.startswith(".") and part != "..") for part in PurePosixPath(member.inner_path).parts
    )


def _with_allowances(members: list[Member], taken: int, spare: int, lines: int) -> list[Member]:
    """Share the spare bytes by size among the members that unpack further, so that nesting cannot multiply them.

    The lines are shared by size among the plain members, and once more among the others, whose sizes mean far more.
    """
    starts = (_stored_start(member) for member in members)
    weights = [
        member.size if _kind(start) or is_compressed(start) else 0
        for member, start in zip(members, starts, strict=True)
    ]
    total, plain = sum(weights) or 1, sum(member.size for member in members) - sum(weights) or 1
    return [
        replace(
            member,
            allowance=min(member.size, taken) + spare * weight // total,
            lines_allowed=lines * member.size // (total if weight else plain),
        )
        for member, weight in zip(members, weights, strict=True)
    ]


def _members(archive: Source, kind: str, stamp: tuple[int, int]) -> list[Member]:
    """Raise LimitError if they take more than the archive's allowance."""
    members = list[Member]()
    try:
        members.extend((_tar_members if kind == "tar" else _zip_members)(archive, stamp))
    except _DAMAGED as error:
        members.append(Member(archive, stamp, "*", damage=str(error)))
    # No member of a zip yields more than its stated size. Those of a tar may state more than is there.
    taken = sum(member.size for member in members) if kind == "zip" else _opened(archive, stamp).size
    if (spare := _allowance(archive) - taken) < 0:
        raise too_much_unpacked()
    return _with_allowances(members, taken, spare, _lines_allowed(archive))


def files_in(source: Source) -> list[Source]:
    """Return an archive's files, without hidden ones and links. Any other file stands for itself."""
    try:
        with closing(content_of(source)) as chunks:
            kind = _kind(peek(chunks, tarfile.BLOCKSIZE)[0]) if _depth(source) < _DEEPEST else None
        if not kind:
            return [source]
        status = outermost(source).stat()
    except OSError:
        return [source]
    stamp = status.st_size, status.st_mtime_ns
    try:
        members = _members(source, kind, stamp)
    except LimitError as error:
        return [Member(source, stamp, "*", damage=str(error), allowance=-1)]
    except OSError as error:
        raise UserError(f"cannot unpack {source} in {tempfile.gettempdir()}: {error.strerror or error}") from None
    if kind == "zip" and _WORKBOOK_MEMBERS & {member.inner_path for member in members}:
        return [source]
    return [file for member in members if not _is_hidden(member) for file in files_in(member)]
