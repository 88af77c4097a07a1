"""Tar and zip archives, whose members are read like the files of a folder."""

import io
import os
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import IO, Any, cast

from udfs.reading.containers.compression import CutOffError, decompressed, peek

_TAR_MARK, _TAR_MARK_AT, _ZIP_MARK = b"ustar", 257, b"PK\x03\x04"
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype"}
_DEEPEST = 3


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


@lru_cache(maxsize=2)
def _random_access(archive: "Source", stamp: tuple[int, int]) -> IO[bytes]:
    """Return an archive as a plain file. A compressed one is unpacked once, into a temporary file with no name."""
    if isinstance(archive, Path):
        file = archive.open("rb")
        if _kind(file.read(_TAR_MARK_AT + len(_TAR_MARK))):
            return file
        file.close()
    unpacked = tempfile.TemporaryFile()  # noqa: SIM115
    with suppress(CutOffError):  # Whoever lists or reads the members finds where they end.
        unpacked.writelines(decompressed(archive.open("rb")))
    unpacked.flush()
    return unpacked


def _whole(archive: "Source", stamp: tuple[int, int]) -> io.BufferedReader:
    file = _random_access(archive, stamp)
    return io.BufferedReader(_Slice(file, 0, os.fstat(file.fileno()).st_size))


@lru_cache(maxsize=2)
def _zip(archive: "Source", stamp: tuple[int, int]) -> zipfile.ZipFile:
    return zipfile.ZipFile(_whole(archive, stamp))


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

    def __str__(self) -> str:
        return f"{self.archive}/{self.inner_path}"

    @property
    def name(self) -> str:
        return f"the rest of {self.archive.name}" if self.damage else PurePosixPath(self.inner_path).name

    def open(self, mode: str = "rb") -> io.BufferedReader:
        if self.tar_offset is not None:
            return io.BufferedReader(_Slice(_random_access(self.archive, self.stamp), self.tar_offset, self.size))
        if self.zip_index is None:
            return io.BufferedReader(_Unreadable(self.damage))
        try:
            archive = _zip(self.archive, self.stamp)
            return cast(io.BufferedReader, archive.open(archive.infolist()[self.zip_index]))
        except (RuntimeError, zipfile.BadZipFile, ValueError, IndexError) as error:
            return io.BufferedReader(_Unreadable("it is encrypted" if "encrypted" in str(error) else str(error)))


Source = Path | Member
"""A file to read."""


def size_of(source: Source) -> int:
    return source.size if isinstance(source, Member) else source.stat().st_size


def outermost(source: Source) -> Path:
    return outermost(source.archive) if isinstance(source, Member) else source


def _kind(start: bytes) -> str | None:
    is_tar = start[_TAR_MARK_AT:].startswith(_TAR_MARK) and start[_TAR_MARK_AT + len(_TAR_MARK) :][:1] in b"\0 "
    return "tar" if is_tar and b"\0" in start[:_TAR_MARK_AT] else "zip" if start.startswith(_ZIP_MARK) else None


def _tar_members(archive: Source, stamp: tuple[int, int]) -> Iterator[Member]:
    """Archives that were joined are read as one. A whole archive ends in a block of zeros."""
    with _whole(archive, stamp) as file:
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
    for index, entry in enumerate(_zip(archive, stamp).infolist()):
        if not entry.is_dir():
            yield Member(archive, stamp, entry.filename, entry.file_size, zip_index=index)


def _is_hidden(member: Member) -> bool:
    return any(
        part == "__MACOSX" or (part.startswith(".") and part != "..") for part in PurePosixPath(member.inner_path).parts
    )


def files_in(source: Source, depth: int = 0) -> list[Source]:
    """Return an archive's files, without hidden ones and links. Any other file stands for itself."""
    try:
        with closing(cast(Any, decompressed(source.open("rb")))) as chunks:
            kind = _kind(peek(chunks, tarfile.BLOCKSIZE)[0]) if depth < _DEEPEST else None
        status = outermost(source).stat()
    except OSError:
        return [source]
    if not kind:
        return [source]
    stamp, members = (status.st_size, status.st_mtime_ns), list[Member]()
    try:
        members.extend((_tar_members if kind == "tar" else _zip_members)(source, stamp))
    except (tarfile.TarError, zipfile.BadZipFile, zlib.error, EOFError, ValueError, NotImplementedError) as error:
        members.append(Member(source, stamp, "*", damage=str(error)))
    if kind == "zip" and _WORKBOOK_MEMBERS & {member.inner_path for member in members}:
        return [source]
    return [file for member in members if not _is_hidden(member) for file in files_in(member, depth + 1)]
