"""The files of followed folders: which there are, which have changed, and which are passed over."""

import math
import time
from collections.abc import Generator, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from state.file_positions import FilePosition
from udfs.reading.columns.mapping import Format
from udfs.reading.containers.archives import Member, Source, files_in
from udfs.reading.containers.listing import list_files
from udfs.reading.flags import Flags
from udfs.reading.live.headers import Header, KnownHeaders
from udfs.reading.live.identifying import FINISHED_AFTER, File, FileIdentifier, Stamp
from udfs.reading.live.truncation import Note

_LOOK_AGAIN_AFTER = 10.0
"""Seconds after which a file that was no flow log, and has changed, is looked at again. Most never stop changing."""
_ARCHIVE_SETTLES_AFTER = 2.0
_FILES_AT_ONCE = 1000
"""So many small files are recognised together in less than a second."""


class PassedOver(NamedTuple):
    path: Source
    since: str


class FollowedFiles:
    def __init__(self, inputs: Sequence[str], flags: Flags, format_: Format) -> None:
        self._inputs, self._identifier = inputs, FileIdentifier(inputs, flags, format_)
        self._contents: dict[Path, tuple[Stamp, list[Source]]] = {}
        self._told: set[Source] = set()
        """The growing files whose problem has had its note."""
        self.files: dict[Source, File] = {}
        self.unseen = math.inf
        """How many files the last scan had no time to look at; infinite if it saw them all."""

    def _lend_headers(self, files: dict[Source, File], positions: Mapping[str, FilePosition]) -> None:
        """This comes after all files have been recognised alone, since any may have the header that another lacks."""
        lacking = [file for file in files.values() if file.lacks_header and not (file.is_lent_header or file.blocks)]
        if not lacking:
            return
        known = KnownHeaders()
        for position in positions.values():
            if position.has_header and position.column_names:
                known.add(position.path, position.event_time, Header(tuple(position.column_names), position.is_zeeks))
        for file in sorted(files.values(), key=lambda file: file.first_time):
            if file.header and not (file.identity in positions and positions[file.identity].has_header):
                known.add(str(file.path), file.first_time, file.header)
        for file in lacking:
            if (offered := known.offered_to(str(file.path))) != file.offered:
                files[file.path] = self._identifier.under_header(file, offered) or replace(file, offered=offered)

    def _news(self, files: dict[Source, File]) -> Iterator[PassedOver | Note]:
        """Tell of each file that is not read. One that is written all the time would never get its reject."""
        self._told &= {path for path, file in files.items() if file.problem}
        for path, file in files.items():
            known = self.files.get(path)
            if file.passed_over and not (known and known.passed_over):
                yield PassedOver(path, file.passed_over)
            has_changed = known and known.problem and known.stamp != file.stamp
            if has_changed and file.problem and not file.identity and path not in self._told:
                self._told.add(path)
                yield Note(f"not read so far: {file.problem}")

    def _listed(self, now: float) -> Iterator[tuple[Source, Stamp]]:
        """Yield each file, and each member of an archive. An archive that is still being written is left for later."""
        earlier, self._contents = self._contents, {}
        for path in list_files(self._inputs, must_exist=False):
            try:
                status = path.stat()
            except OSError:
                continue
            stamp = status.st_size, status.st_mtime_ns, now - status.st_mtime >= FINISHED_AFTER
            listed_at, contents = earlier.get(path, (None, []))
            if listed_at != stamp:
                if contents not in ([], [path]) and 0 <= now - status.st_mtime < _ARCHIVE_SETTLES_AFTER:
                    self._contents[path] = earlier[path]
                    continue
                contents = files_in(path)
            self._contents[path] = stamp, contents
            if stamp[2] or not any(isinstance(file, Member) and file.damage for file in contents):
                yield from ((file, stamp if file == path else (*stamp[:2], True)) for file in contents)

    def look(
        self, now: float, deadline: float, positions: Mapping[str, FilePosition]
    ) -> Generator[PassedOver | Note, None, bool]:
        """Bring the list of files up to date, and yield those that are passed over. Return whether reading must wait.

        Recognising a file alone takes tens of milliseconds, so new ones are left for the next poll after the deadline.
        Reading waits for them, since any may hold the earliest flows, unless they come faster than that.
        """
        files, changed, stamps = dict[Source, File](), list[Source](), dict(self._listed(now))
        for path, stamp in stamps.items():
            known = self.files.get(path)
            rests = known and now - known.looked_at < _LOOK_AGAIN_AFTER
            if known and (known.stamp == stamp or known.blocks or (rests and known.passed_over)):
                files[path] = known
            elif known and rests and known.is_context and self._identifier.has_only_grown(known, stamp):
                files[path] = replace(known, stamp=stamp, done=False)
            else:
                changed.append(path)
        has_progressed = False

        def is_due(path: Source) -> bool:
            return path in self.files or not has_progressed or time.monotonic() <= deadline

        for first in range(0, len(changed), _FILES_AT_ONCE):
            due = list(filter(is_due, changed[first : first + _FILES_AT_ONCE]))
            files |= (together := self._identifier.identify_alike({path: stamps[path] for path in due}))
            has_progressed = has_progressed or any(path not in self.files for path in together)
            for path in (path for path in due if path not in together and is_due(path)):
                known = self.files.get(path)
                files[path] = self._identifier.identify(path, stamps[path], known)
                has_progressed = has_progressed or not known
        self._lend_headers(files, positions)
        yield from self._news(files)
        unseen = stamps.keys() - files.keys()
        must_wait = 0 < len(unseen) < self.unseen
        self.files, self.unseen = {path: files[path] for path in stamps if path in files}, len(unseen) or math.inf
        self._identifier.left_alone &= unseen
        return must_wait
