"""What each receiver has been sent and is owed, and how far the results were read, in an SQLite file."""

import hashlib
import os
import secrets
import sqlite3
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path

from job.results.following import Marks
from state.errors import UserError

_VERSION = 2
"""Users keep this file, so a change to its tables needs a new number and a migration. Version 1 has the first two."""
_TABLES = """
create table if not exists salt (only_row integer primary key, value blob not null);
create table if not exists sent (receiver text, event text, primary key (receiver, event)) without rowid;
create table if not exists owed (
    outbox text, event text, record text not null, of_case text not null, failures integer not null default 0,
    unique (outbox, event)
);
create index if not exists owed_in_order on owed (outbox);
create table if not exists bookmarks (
    reader text, of_group blob, name blob, mark text, unique (reader, of_group, name)
);
"""
OF_INCIDENT = "event between :id || ' ' and :id || '!'"
"""A condition that an index can serve. An event starts with its incident's id and a blank."""


def short_name(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]


class SentLog:
    """An event is a text that names one record of one incident. The methods may be called from any thread.

    With no path it is a temporary file, which ends with the process.
    """

    def __init__(self, path: Path | None) -> None:
        self._path, self._lock, self._depth = path, threading.RLock(), 0
        with self._errors():
            if path:
                path.parent.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(path or "", timeout=30, check_same_thread=False)
            if self._database.execute("pragma user_version").fetchone()[0] > _VERSION:
                raise UserError(f"{path} was written by a later release of cybercscope: upgrade this one")
            self._database.executescript(f"{_TABLES} pragma user_version = {_VERSION};")
        with self.transaction() as database:
            database.execute("insert or ignore into salt values (1, ?)", [secrets.token_bytes(16)])
            (self._salt,) = database.execute("select value from salt").fetchone()

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error) as error:
            cause, where = getattr(error, "strerror", None) or error, self._path or "a temporary file"
            raise UserError(f"cannot keep what was sent in {where}: {cause}; see --sent-file") from None

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """Keep other threads out. One inside another is committed with the outer one."""
        with self._lock, self._errors(), nullcontext() if self._depth else self._database:
            self._depth += 1
            try:
                yield self._database
            finally:
                self._depth -= 1

    def key_of(self, url: str) -> str:
        """Return the name under which a receiver is kept. The hash is slow, since its URL may hold a weak password."""
        return hashlib.pbkdf2_hmac("sha256", url.encode(errors="replace"), self._salt, 100_000).hex()[:32]

    def events(self, receiver: str, incident: str) -> set[str]:
        with self.transaction() as database:
            query = f"select event from sent where receiver = :receiver and {OF_INCIDENT}"
            return {event for (event,) in database.execute(query, {"receiver": receiver, "id": incident})}

    def add(self, receiver: str, events: Iterable[str]) -> None:
        with self.transaction() as database:
            database.executemany("insert or ignore into sent values (?, ?)", ((receiver, one) for one in events))


@dataclass(frozen=True)
class LoggedBookmarks:
    """The bookmarks of one reader. Names are kept as bytes, since those of files need not be UTF-8."""

    log: SentLog
    reader: str

    def read(self, group: str) -> dict[str, str]:
        with self.log.transaction() as database:
            query = "select name, mark from bookmarks where reader = ? and of_group = ? order by rowid"
            return {
                os.fsdecode(name): mark for name, mark in database.execute(query, [self.reader, os.fsencode(group)])
            }

    def write(self, marks: Marks) -> None:
        with self.log.transaction() as database:
            for names, mark in marks.items():
                key = self.reader, *map(os.fsencode, names)
                if mark is None:
                    database.execute("delete from bookmarks where reader = ? and of_group = ? and name = ?", key)
                else:
                    database.execute(
                        "insert into bookmarks values (?, ?, ?, ?) "
                        "on conflict (reader, of_group, name) do update set mark = excluded.mark",
                        (*key, mark),
                    )
