"""Sending notices to one receiver through Apprise, with retries, and without flooding it."""

import logging
import threading
import time
from collections.abc import Callable
from typing import Any

from job.commands.watch.notices import Notice, incident_notice, storm_notice, without_markup
from job.commands.watch.sent_log import SentLog
from job.results.files import Record
from state.errors import UserError
from state.incidents import MEDIUM, SEVERITIES
from udfs.incidents.records import CLOSED, OPEN, UPDATE, urgency

BURST, SECONDS_PER_NOTICE = 10, 60.0
"""A receiver gets this many notices at once, and then one in this time. Any more that are due go in one summary."""
_FIRST_RETRY, _LONGEST_RETRY = 1.0, 30.0
_ONE_LINE = ("syslog", "rsyslog")
_VERBATIM = (*_ONE_LINE, "json", "jsons", "form", "forms", "xml", "xmls", "mailto", "mailtos")
"""Services that show text as it is, or for which Apprise escapes it. Any other may act on mentions and links."""


def event_of(record: Record) -> str:
    """Return what a record has in common with its copy after a replay, and with no other."""
    return f"{record['id']} {record['status']}" + f" {record['end']}" * (record["status"] == UPDATE)


class Channel:
    """An Apprise URL. It may hold a secret, so messages name the channel by its position and its scheme."""

    def __init__(self, url: str, position: int) -> None:
        import apprise  # It is slow to import.

        for library in ("apprise", "urllib3", "requests"):  # Their messages quote URLs.
            logging.getLogger(library).handlers, logging.getLogger(library).propagate = [logging.NullHandler()], False
        service = apprise.Apprise.instantiate(url)
        if not service:
            raise UserError(f"--notify URL number {position} is not one that Apprise knows: see docs/incidents.md")
        self.url, self._scheme = url, url.partition("://")[0].strip().lower()
        self.name = f"--notify URL number {position} ({self._scheme})"
        self._apprise: Any = apprise.Apprise(service)

    def send(self, notice: Notice) -> bool:
        title, body = notice.title, ("; " if self._scheme in _ONE_LINE else "\n").join(notice.lines)
        if self._scheme not in _VERBATIM:
            title, body = without_markup(title), without_markup(body)
        kind = "warning" if notice.is_warning else "info"
        return bool(self._apprise.notify(title=title, body=body, notify_type=kind, body_format="text"))


class Receiver:
    """The notices that one channel is owed. `offer` may be called while another thread is in `deliver`."""

    def __init__(
        self, channel: Channel, log: SentLog, clock: Callable[[], float] = time.monotonic, *, min_severity: str = MEDIUM
    ) -> None:
        self.channel, self._log, self._clock = channel, log, clock
        self._wanted = SEVERITIES[SEVERITIES.index(min_severity) :]
        self._key = log.key_of(channel.url)
        self._sent = log.events(self._key)
        self._pending: dict[str, Record] = {}
        """The latest record of each incident that is owed a notice. One that has opened and closed gets only one."""
        self._lock = threading.Lock()
        self._allowance, self._refilled_at = float(BURST), clock()

    @property
    def owed(self) -> int:
        return len(self._pending)

    def _has_heard(self, record: Record, status: str) -> bool:
        return event_of(record | {"status": status}) in self._sent

    def _is_owed(self, record: Record) -> bool:
        """An incident is news from its first record that is severe enough. Who has heard of it is told of its end."""
        pending = self._pending.get(record["id"])
        if record["status"] == CLOSED:
            is_wanted = record["severity"] in self._wanted or bool(pending) or self._has_heard(record, OPEN)
            return is_wanted and not self._has_heard(record, CLOSED)
        is_outdated = pending and (pending["status"] == CLOSED or urgency(pending) > urgency(record))
        return record["severity"] in self._wanted and not is_outdated and not self._has_heard(record, OPEN)

    def offer(self, records: list[Record]) -> None:
        with self._lock:
            for record in records:
                if self._is_owed(record):
                    self._pending[record["id"]] = record

    def _send(self, notice: Notice, records: list[Record]) -> bool:
        if not self.channel.send(notice):
            return False
        self._allowance -= 1
        events = [event_of(record | {"status": OPEN}) for record in records]
        events += [event_of(record) for record in records if record["status"] == CLOSED]
        with self._lock:
            self._sent.update(events)
            self._pending = {
                id_: record
                for id_, record in self._pending.items()
                if not self._has_heard(record, CLOSED if record["status"] == CLOSED else OPEN)
            }
        self._log.add(self._key, events)
        return True

    def deliver(self) -> bool:
        """Send what is owed, as far as the allowance goes. Return False if the channel failed."""
        now = self._clock()
        self._allowance = min(self._allowance + (now - self._refilled_at) / SECONDS_PER_NOTICE, BURST)
        self._refilled_at = now
        with self._lock:
            owed = list(self._pending.values())
        if self._allowance < 1:
            return True
        if len(owed) > self._allowance:
            news = [record for record in owed if not self._has_heard(record, OPEN)]
            return self._send(storm_notice(news, len(owed) - len(news)), owed)
        return all(self._send(incident_notice(record, not self._has_heard(record, OPEN)), [record]) for record in owed)

    def keep_delivering(self, stop: threading.Event, say: Callable[[str], None], attempts: int | None = None) -> None:
        """Deliver until `stop` is set. With `attempts`, end when nothing is owed or that many have failed in a row."""
        failures = 0
        while True:
            if self.deliver():
                if failures:
                    say(f"note: {self.channel.name} takes notices again")
                failures = 0
            elif (failures := failures + 1) == 1:
                say(f"warning: {self.channel.name} cannot be reached, or refused a notice; trying again")
            pause = min(_FIRST_RETRY * 2 ** min(failures - 1, 10), _LONGEST_RETRY) if failures else 0.1
            if (attempts and (not self.owed or failures == attempts)) or stop.wait(pause):
                return
