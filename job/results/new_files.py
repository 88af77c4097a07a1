"""Finding the new files in a folder of results, at a cost that does not grow with the old ones.

A file that is added to a folder changes that folder's ctime. So only folders whose ctime has changed are listed.
"""

import heapq
import json
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from job.results.following import Bookmarks, Marks, Piece, in_batches

_POLL_SECONDS, _SWEEP_SECONDS = 0.25, 5.0
"""The folders that changed last are looked at in each poll. All others are looked at in a sweep."""
_POLLED_FOLDERS = 4
_SETTLED_SECONDS = 3.0
"""Two changes within a tick of the file system's clock leave one time. So a younger folder is listed once more."""
_LARGEST_PIECE = 5000
"""Records. A file is handed on whole up to this size, so that its reader can sort it."""
_FOLDERS, _ROOT, _UNSETTLED = "folders", ".", ""

Stamp = tuple[int, int]


def _stamp(folder: str) -> Stamp | None:
    try:
        status = os.stat(folder)
    except OSError:
        return None
    return status.st_ctime_ns, status.st_ino


class NewFiles:
    """It keeps a bookmark for each folder, and a group of them for the files of each folder."""

    def __init__(self, root: Path, bookmarks: Bookmarks, say: Callable[[str], None]) -> None:
        self._root, self._bookmarks, self._say = root, bookmarks, say
        self._folders = {_ROOT: _UNSETTLED} | bookmarks.read(_FOLDERS)
        """The stamp that each had when all its files were read, by its path from the root."""
        self._polled: dict[str, Stamp | None] = {}
        self._unreadable = set[str]()

    def follow(self) -> Iterator[list[dict[str, Any]]]:
        while True:
            yield from in_batches(self._sweep(), self._bookmarks)
            due = time.monotonic() + _SWEEP_SECONDS
            time.sleep(_POLL_SECONDS)
            while time.monotonic() < due and all(_stamp(path) == stamp for path, stamp in self._polled.items()):
                yield []
                time.sleep(_POLL_SECONDS)

    def _sweep(self) -> Iterator[Piece]:
        """Read the changed folders in the order of their names, which is that of their days."""
        waiting, stamps = sorted(self._folders), dict[str, Stamp | None]()
        while waiting:
            folder = heapq.heappop(waiting)
            path = f"{self._root}/{folder}"
            stamp = stamps[path] = _stamp(path)
            if str(stamp) == self._folders[folder]:
                continue
            try:
                yield from self._read_folder(folder, stamp, lambda found: heapq.heappush(waiting, found))
            except (FileNotFoundError, NotADirectoryError):
                yield [], self._forget(folder)
            except OSError as error:
                self._warn_once(path, error)
        latest = heapq.nlargest(_POLLED_FOLDERS, stamps, key=lambda path: stamps[path] or (0, 0))
        self._polled = {path: stamps[path] for path in (f"{self._root}/{_ROOT}", *latest)}

    def _forget(self, folder: str) -> Marks:
        """Its parent is listed again, since the folder may come back with no change to that, as after a mount."""
        marks: dict[tuple[str, str], str | None] = {}
        if folder != _ROOT:
            del self._folders[folder]
            marks = {(f"{folder}/", name): None for name in self._bookmarks.read(f"{folder}/")}
            marks[_FOLDERS, folder] = None
        if self._folders.get(parent := folder.rpartition("/")[0] or _ROOT):
            self._folders[parent] = marks[_FOLDERS, parent] = _UNSETTLED
        return marks

    def _read_folder(self, folder: str, stamp: Stamp | None, note_folder: Callable[[str], None]) -> Iterator[Piece]:
        group, settled_before = f"{folder}/", time.time_ns() - _SETTLED_SECONDS * 1e9
        is_settled = stamp is not None and stamp[0] < settled_before
        known, new = self._bookmarks.read(group), []
        with os.scandir(self._root / folder) as entries:
            for entry in entries:
                if entry.is_dir(follow_symlinks=False):
                    if (inner := f"{folder}/{entry.name}") not in self._folders:
                        self._folders[inner] = _UNSETTLED
                        note_folder(inner)
                        yield [], {(_FOLDERS, inner): _UNSETTLED}
                elif entry.name.endswith(".jsonl") and not entry.name.startswith("."):
                    try:
                        status = entry.stat()
                    except OSError as error:
                        self._warn_once(entry.path, error)
                        is_settled = False
                        continue
                    is_settled &= status.st_ctime_ns < settled_before  # A copy of it may still be growing.
                    if (mark := f"{status.st_size} {status.st_mtime_ns}") != known.pop(entry.name, None):
                        new.append((status.st_mtime_ns, len(entry.name), entry.name, mark))
        yield [], {(group, removed): None for removed in known}
        for _, _, name, mark in sorted(new):  # Flink numbers its files, so of two of one age the longer name is later.
            path = self._root / folder / name
            try:
                yield from self._read_file(path, {(group, name): mark})
            except OSError as error:
                self._warn_once(str(path), error)
                is_settled = False
        self._folders[folder] = str(stamp) if is_settled else _UNSETTLED
        yield [], {(_FOLDERS, folder): self._folders[folder]}

    def _read_file(self, path: Path, once_read: Marks) -> Iterator[Piece]:
        records, bad_lines = [], []
        with path.open("rb") as file:
            for number, line in enumerate(file, 1):
                try:
                    records.append(json.loads(line))
                except (ValueError, RecursionError):
                    bad_lines.append(number)
                if len(records) == _LARGEST_PIECE:
                    yield records, {}
                    records = []
        if bad_lines:
            more = f", nor are {len(bad_lines) - 1:,} later lines" if bad_lines[1:] else ""
            self._say(f"warning: {path}:{bad_lines[0]} is not a result record{more}")
        yield records, once_read

    def _warn_once(self, path: str, error: OSError) -> None:
        if path not in self._unreadable:
            self._unreadable.add(path)
            self._say(f"warning: cannot read {Path(path)}: {error.strerror}; trying again")
