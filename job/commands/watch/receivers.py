"""Sending notices to one receiver through Apprise, with retries, and without flooding it."""

import threading
import time
from collections.abc import Callable, Mapping
from typing import Any

from job.commands.watch.delivery import Recipient, event_of, silence_libraries
from job.commands.watch.notices import Notice, incident_notice, storm_notice, without_markup
from job.commands.watch.sent_log import SentLog
from job.results.files import Record
from state.errors import UserError
from state.incidents import MEDIUM
from udfs.incidents.records import CLOSED, OPEN, urgency

BURST, SECONDS_PER_NOTICE = 10, 60.0
"""A receiver gets this many notices at once, and then one in this time. Any more that are due go in one summary."""
_ONE_LINE = ("syslog", "rsyslog")
_VERBATIM = (*_ONE_LINE, "json", "jsons", "form", "forms", "xml", "xmls", "mailto", "mailtos")
"""Services that show text as it is, or for which Apprise escapes it. Any other may act on mentions and links."""


class Channel:
    """An Apprise URL. It may hold a secret, so messages name the channel by its position and its scheme."""

    def __init__(self, url: str, position: int) -> None:
        import apprise  # It is slow to import.

        silence_libraries()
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


class Receiver(Recipient):
    """The notices that one channel is owed."""

    def __init__(
        self, channel: Channel, log: SentLog, clock: Callable[[], float] = time.monotonic, *, min_severity: str = MEDIUM
    ) -> None:
        super().__init__(channel.name, log, log.key_of(channel.url), min_severity)
        self._channel, self._clock = channel, clock
        self._pending: dict[str, Record] = {}
        """The latest record of each incident that is owed a notice. One that has opened and closed gets only one."""
        self._cases: dict[str, Record] = {}
        """The cases that those incidents continue."""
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

    def offer(self, records: list[Record], cases: Mapping[str, Record]) -> None:
        with self._lock:
            for record in records:
                if self._is_owed(record):
                    self._pending[record["id"]] = record
                    if record["id"] in cases:
                        self._cases[record["id"]] = cases[record["id"]]

    def _send(self, notice: Notice, records: list[Record]) -> bool:
        if not self._channel.send(notice):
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
            self._cases = {id_: case for id_, case in self._cases.items() if id_ in self._pending}
        self._log.add(self._key, events)
        return True

    def deliver(self, stop: threading.Event | None = None) -> bool:
        """Send what is owed, as far as the allowance goes."""
        now = self._clock()
        self._allowance = min(self._allowance + (now - self._refilled_at) / SECONDS_PER_NOTICE, BURST)
        self._refilled_at = now
        with self._lock:
            owed, cases = list(self._pending.values()), dict(self._cases)
        if self._allowance < 1:
            return True
        if len(owed) > self._allowance:
            news = [record for record in owed if not self._has_heard(record, OPEN)]
            continued = [cases[record["id"]] for record in news if record["id"] in cases]
            return self._send(storm_notice(news, len(owed) - len(news), continued), owed)
        for record in owed:
            notice = incident_notice(record, not self._has_heard(record, OPEN), cases.get(record["id"]))
            if not (stop and stop.is_set()) and not self._send(notice, [record]):
                return False
        return True
