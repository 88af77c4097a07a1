"""What all receivers share: a memory of what they were sent, trying again, and giving up."""

import logging
import sys
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple

from job.commands.watch.events import Told
from job.commands.watch.outbox import Outbox
from job.commands.watch.sent_log import SentLog, short_name
from job.results.files import Record
from state.incidents import SEVERITIES
from udfs.method.explain.sentence import printable

_FIRST_RETRY, _LONGEST_RETRY = 1.0, 30.0
MOST_REFUSALS, SUSPECT_AFTER = 3, 8
"""Tries after which a refusal is for good, and after which a failure may be the message's and not the receiver's."""


class Outcome(Enum):
    TAKEN = auto()
    REFUSED = auto()
    """A receiver that works does not want this message."""
    UNAVAILABLE = auto()
    """It is down, or limits its rate."""
    FAILED = auto()
    """It may be either."""


class Answer(NamedTuple):
    outcome: Outcome
    problem: str = ""
    """What the receiver did, in words that hold no secret."""


def http_answer(status: int) -> Answer:
    problem = f"answered with HTTP status {status}"
    if status in (400, 409, 413, 414, 422):
        return Answer(Outcome.REFUSED, problem)
    return Answer(Outcome.UNAVAILABLE if status in (408, 425, 429, 502, 503, 504) else Outcome.FAILED, problem)


def say(note: str) -> None:
    sys.stderr.write(f"{printable(note)}\n")  # In one piece, since several threads write.
    sys.stderr.flush()


def silence_libraries() -> None:
    """Their messages quote URLs, which may hold secrets."""
    for library in ("apprise", "urllib3", "requests"):
        logging.getLogger(library).handlers, logging.getLogger(library).propagate = [logging.NullHandler()], False


class Recipient(ABC):
    """`offer` may be called while another thread is in `deliver`."""

    def __init__(self, name: str, log: SentLog, keys: Sequence[str], min_severity: str, place: str) -> None:
        """What it is sent is noted under the first of `keys`. What stands under any of them counts as sent."""
        self.name, self._log, self._keys = name, log, keys
        self._wanted = SEVERITIES[SEVERITIES.index(min_severity) :]
        self.outbox = Outbox(log, short_name(keys[0], min_severity, place))
        self.given_up = 0
        self._settled, self._problem, self._has_news = 0, "", True

    @property
    def owed(self) -> int:
        """The number of incidents of which it has yet to be told."""
        return self.outbox.incidents()

    def offer(self, records: list[Record], cases: Mapping[str, Record]) -> None:
        """Take new records in the order of time, and by incident the cases that they continue."""
        with self._log.transaction():
            for record in records:
                self._take(record, cases.get(record["id"]))
        self._has_news = True

    @abstractmethod
    def _take(self, record: Record, case: Record | None) -> None:
        """Put the record in the outbox, if it is owed."""

    @abstractmethod
    def deliver(self, stop: threading.Event | None = None) -> bool:
        """Send what is owed, unless `stop` is set meanwhile. Return False if something has to be tried again."""

    def _told(self, record: Record) -> Told:
        return Told(record["id"], {event for key in self._keys for event in self._log.events(key, record["id"])})

    def _settle(self, entries: Iterable[str], events: Iterable[str]) -> None:
        """Take entries from the outbox, and note the events, so that they are not owed again."""
        with self._log.transaction():
            self._log.add(self._keys[0], events)
            self.outbox.remove(entries)
        self._settled += 1

    def _tell_of_giving_up(self, what: str, answer: Answer) -> None:
        self.given_up += 1
        say(f"warning: gave up {what}: {self.name} {answer.problem}")

    def keep_delivering(self, stop: threading.Event, attempts: int | None = None) -> None:
        """Deliver until `stop` is set. With `attempts`, end when nothing is owed or that many have failed in a row."""
        failures, owed = 0, 0
        while True:
            if owed or self._has_news:
                self._has_news, settled, given_up = False, self._settled, self.given_up
                if self.deliver(stop):
                    if failures and given_up == self.given_up:
                        say(f"note: {self.name} takes notices again")
                    failures = 0
                else:
                    if not failures:
                        say(f"warning: {self.name} {self._problem}; trying again")
                    failures = 1 if self._settled > settled else failures + 1  # One that limits its rate is not down.
                owed = self.owed
            pause = min(_FIRST_RETRY * 2 ** min(failures - 1, 10), _LONGEST_RETRY) if failures else 0.1
            if (attempts and (not owed or failures == attempts)) or stop.wait(pause):
                return
