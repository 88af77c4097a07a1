"""The files of --intel, which may change while the job runs."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path

from state.errors import UserError
from udfs.intel.lists import Entries, ThreatLists
from udfs.intel.parsing import read_list

_CHECK_EVERY = 1.0
"""Seconds."""


def _stamp(path: Path) -> tuple[int, ...]:
    """Return what changes when the file does, also if a link now leads elsewhere."""
    try:
        status = path.stat()
    except OSError:
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def check_lists(paths: Sequence[Path], say: Callable[[str], None]) -> None:
    """Raise UserError if one cannot be used. Warn of bad lines, and of a list with no entries."""
    for path in paths:
        entries = read_list(path)
        is_empty = not any(map(len, entries.networks + entries.domains))
        for warning in entries.warnings + [f"{path} has no entries"] * is_empty:
            say(f"warning: {warning}")


class IntelFiles:
    """Holds the last good entries of each file. A list may be long, so each worker reads it for itself."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._paths, self._checked_at = paths, 0.0
        self._stamps: dict[Path, tuple[int, ...]] = {}
        self._entries: dict[Path, Entries] = {}
        self._lists: ThreatLists | None = None

    def _read(self, path: Path, say: Callable[[str], None]) -> None:
        try:
            self._entries[path] = read_list(path)
        except UserError as error:
            outcome = (
                "its earlier entries stay in force" if path in self._entries else "it is not used until it changes"
            )
            say(f"warning: {error}; {outcome}")
            return
        if self._lists:  # The first warnings were given before the job started.
            for warning in self._entries[path].warnings:
                say(f"warning: {warning}")
            say(f"note: the changed list {path} is now in force")

    def refresh(self, say: Callable[[str], None]) -> ThreatLists:
        """Take up the files that have changed, and return the entries in force."""
        if self._lists and abs(time.time() - self._checked_at) < _CHECK_EVERY:
            return self._lists
        stamps = {path: _stamp(path) for path in self._paths}
        for path in (path for path in stamps if stamps[path] != self._stamps.get(path)):
            self._read(path, say)
        if not self._lists or stamps != self._stamps:
            self._lists = ThreatLists(list(self._entries.values()))
        self._stamps, self._checked_at = stamps, time.time()
        return self._lists
