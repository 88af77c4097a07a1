"""What one receiver is owed. It waits in the sent file, so a backlog takes no memory and outlasts a restart."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from job.commands.watch.events import event_of
from job.commands.watch.sent_log import OF_INCIDENT, SentLog
from job.results.files import Record
from udfs.results import to_json

_PAGE = 100


class Entry(NamedTuple):
    event: str
    record: Record
    case: Record | None
    """The case that its incident continues."""


def _entry(event: str, record: str, case: str) -> Entry:
    return Entry(event, json.loads(record), json.loads(case))


@dataclass(frozen=True)
class Outbox:
    log: SentLog
    name: str

    def __iter__(self) -> Iterator[Entry]:
        """Yield the entries in the order in which they came. They may be changed meanwhile."""
        query = "select rowid, event, record, of_case from owed where outbox = ? and rowid > ? order by rowid limit ?"
        last = 0
        while True:
            with self.log.transaction() as database:
                rows = database.execute(query, [self.name, last, _PAGE]).fetchall()
            if not rows:
                return
            yield from (_entry(*row[1:]) for row in rows)
            last = rows[-1][0]

    def incidents(self) -> int:
        with self.log.transaction() as database:
            query = "select count(distinct substr(event, 1, instr(event, ' '))) from owed where outbox = ?"
            return int(database.execute(query, [self.name]).fetchone()[0])

    def first_of(self, incident: str) -> Entry | None:
        with self.log.transaction() as database:
            query = f"select event, record, of_case from owed where outbox = :name and {OF_INCIDENT}"
            row = database.execute(query, {"name": self.name, "id": incident}).fetchone()
        return _entry(*row) if row else None

    def put(self, record: Record, case: Record | None = None, in_place_of: Entry | None = None) -> None:
        values = event_of(record), to_json(record), json.dumps(case), self.name
        with self.log.transaction() as database:
            if in_place_of:
                query = "update owed set event = ?, record = ?, of_case = ? where outbox = ? and event = ?"
                database.execute(query, [*values, in_place_of.event])
            else:
                database.execute(
                    "insert or ignore into owed (event, record, of_case, outbox) values (?, ?, ?, ?)", values
                )

    def remove(self, events: Iterable[str]) -> None:
        with self.log.transaction() as database:
            database.executemany("delete from owed where outbox = ? and event = ?", ((self.name, e) for e in events))

    def count_failure(self, event: str) -> int:
        """Return how often it has failed, in this run and in earlier ones."""
        with self.log.transaction() as database:
            key = self.name, event
            database.execute("update owed set failures = failures + 1 where outbox = ? and event = ?", key)
            row = database.execute("select failures from owed where outbox = ? and event = ?", key).fetchone()
        return int(row[0]) if row else 0
