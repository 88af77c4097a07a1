"""What all receivers share: a memory of what they were sent, and trying again."""

import logging
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping

from job.commands.watch.sent_log import SentLog
from job.results.files import Record
from state.incidents import SEVERITIES
from udfs.incidents.records import UPDATE

_FIRST_RETRY, _LONGEST_RETRY = 1.0, 30.0


def event_of(record: Record) -> str:
    """Return what a record has in common with its copy after a replay, and with no other."""
    return f"{record['id']} {record['status']}" + f" {record['end']}" * (record["status"] == UPDATE)


def silence_libraries() -> None:
    """Their messages quote URLs, which may hold secrets."""
    for library in ("apprise", "urllib3", "requests"):
        logging.getLogger(library).handlers, logging.getLogger(library).propagate = [logging.NullHandler()], False


class Recipient(ABC):
    """`offer` may be called while another thread is in `deliver`."""

    def __init__(self, name: str, log: SentLog, key: str, min_severity: str) -> None:
        self.name, self._log, self._key = name, log, key
        self._wanted = SEVERITIES[SEVERITIES.index(min_severity) :]
        self._sent = log.events(key)
        self._lock = threading.Lock()
        self._problem = "cannot be reached, or refused a notice"

    @property
    @abstractmethod
    def owed(self) -> int:
        """The number of incidents of which it has yet to be told."""

    @abstractmethod
    def offer(self, records: list[Record], cases: Mapping[str, Record]) -> None:
        """Take new records in the order of time, and by incident the cases that they continue."""

    @abstractmethod
    def deliver(self, stop: threading.Event | None = None) -> bool:
        """Send what is owed, unless `stop` is set meanwhile. Return False if the receiver failed."""

    def keep_delivering(self, stop: threading.Event, say: Callable[[str], None], attempts: int | None = None) -> None:
        """Deliver until `stop` is set. With `attempts`, end when nothing is owed or that many have failed in a row."""
        failures = 0
        while True:
            sent = len(self._sent)
            if self.deliver(stop):
                if failures:
                    say(f"note: {self.name} takes notices again")
                failures = 0
            else:
                if not failures:
                    say(f"warning: {self.name} {self._problem}; trying again")
                failures = 1 if len(self._sent) > sent else failures + 1  # One that limits its rate is not down.
            pause = min(_FIRST_RETRY * 2 ** min(failures - 1, 10), _LONGEST_RETRY) if failures else 0.1
            if (attempts and (not self.owed or failures == attempts)) or stop.wait(pause):
                return
