"""What each receiver has been sent, in an SQLite file that outlasts the process."""

import hashlib
import secrets
import sqlite3
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from state.errors import UserError

_VERSION = 1
"""Users keep this file, so a change to its tables needs a new number and a migration."""
_TABLES = """
create table if not exists salt (only_row integer primary key, value blob not null);
create table if not exists sent (receiver text, event text, primary key (receiver, event)) without rowid;
"""


class SentLog:
    """An event is a text that names one record of one incident. The methods may be called from any thread."""

    def __init__(self, path: Path) -> None:
        self._path, self._lock = path, threading.Lock()
        with self._errors():
            path.parent.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(path, timeout=30, check_same_thread=False)
            if self._database.execute("pragma user_version").fetchone()[0] > _VERSION:
                raise UserError(f"{path} was written by a later release of cybercscope: upgrade this one")
            self._database.executescript(f"{_TABLES} pragma user_version = {_VERSION};")
            with self._database:
                self._database.execute("insert or ignore into salt values (1, ?)", [secrets.token_bytes(16)])
            (self._salt,) = self._database.execute("select value from salt").fetchone()

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            with self._lock:
                yield
        except (OSError, sqlite3.Error) as error:
            cause = getattr(error, "strerror", None) or error
            raise UserError(f"cannot keep what was sent in {self._path}: {cause}; see --sent-file") from None

    def key_of(self, url: str) -> str:
        """Return the name under which a receiver is kept. The hash is slow, since its URL may hold a weak password."""
        return hashlib.pbkdf2_hmac("sha256", url.encode(errors="replace"), self._salt, 100_000).hex()[:32]

    def events(self, receiver: str) -> set[str]:
        with self._errors():
            return {
                event for (event,) in self._database.execute("select event from sent where receiver = ?", [receiver])
            }

    def add(self, receiver: str, events: Iterable[str]) -> None:
        with self._errors(), self._database:
            self._database.executemany("insert or ignore into sent values (?, ?)", [(receiver, one) for one in events])
