"""Posting incident records themselves. A program reads them, so a storm is neither summed up nor slowed."""

import threading
from collections.abc import Mapping
from http import HTTPStatus

from job.commands.watch.delivery import Recipient, event_of, silence_libraries
from job.commands.watch.sent_log import SentLog
from job.results.files import Record
from state.errors import UserError
from udfs.incidents.records import CLOSED, STATUSES, UPDATE
from udfs.results import to_json

_TIMEOUT = 10.0
_ABOUT_THE_RECORD = 400, 409, 413, 422
"""Statuses with which a server that works refuses one record."""


class Endpoint:
    """A URL of --webhook. It may hold a secret, so messages name it by its position."""

    def __init__(self, url: str, position: int) -> None:
        import requests  # It is slow to import.

        silence_libraries()
        self.url, self.name, self._session = url, f"--webhook URL number {position}", requests.Session()
        try:
            self._session.get_adapter(requests.Request("POST", url).prepare().url or "")
        except ValueError:
            raise UserError(f"{self.name} is not a valid URL that starts with http:// or https://") from None

    def post(self, body: str) -> int | None:
        """Return the answer's status, if there is one. A redirect is not followed, since that may drop the body."""
        try:
            headers = {"Content-Type": "application/json"}
            answer = self._session.post(self.url, body, headers=headers, timeout=_TIMEOUT, allow_redirects=False)
        except (OSError, ValueError):  # Those of requests are among them, and quote the URL.
            return None
        return int(answer.status_code)


def _place(event: str) -> tuple[int, str]:
    """Return what orders the events of one incident."""
    last = event.rpartition(" ")[2]
    return (STATUSES.index(last), "") if last in STATUSES else (STATUSES.index(UPDATE), last)


class Webhook(Recipient):
    """The records that one endpoint is owed."""

    def __init__(self, endpoint: Endpoint, log: SentLog, min_severity: str) -> None:
        super().__init__(endpoint.name, log, log.key_of(f"webhook {endpoint.url}"), min_severity)
        self._endpoint = endpoint
        self._last_before = {event.partition(" ")[0]: _place(event) for event in sorted(self._sent, key=_place)}
        """By incident, the last record that earlier runs sent. One from before it would undo it, say by reopening."""
        self._known = set(self._last_before)
        """The incidents of which it has a record, or is owed one."""
        self._pending: dict[str, tuple[str, str]] = {}
        """By event, in the order of time: the incident's id, and the record as JSON."""

    @property
    def owed(self) -> int:
        with self._lock:
            return len({id_ for id_, _ in self._pending.values()})

    def offer(self, records: list[Record], cases: Mapping[str, Record]) -> None:
        """An incident's records are owed from the first that is severe enough. Who knows of it is told of its end."""
        with self._lock:
            for record in records:
                id_, event = record["id"], event_of(record)
                is_wanted = record["severity"] in self._wanted or (record["status"] == CLOSED and id_ in self._known)
                is_outdated = id_ in self._last_before and _place(event) < self._last_before[id_]
                if is_wanted and not is_outdated and event not in self._sent:
                    self._known.add(id_)
                    self._pending.setdefault(event, (id_, to_json(record)))

    def deliver(self, stop: threading.Event | None = None) -> bool:
        """A record that is refused holds back the later ones of its incident, and no others."""
        with self._lock:
            owed = list(self._pending.items())
        held_back = set[str]()
        for event, (id_, body) in owed:
            if id_ in held_back or (stop and stop.is_set()):
                continue
            status = self._endpoint.post(body)
            if status and HTTPStatus.OK <= status < HTTPStatus.MULTIPLE_CHOICES:
                with self._lock:
                    self._sent.add(event)
                    del self._pending[event]
                self._log.add(self._key, [event])
                continue
            self._problem = f"answered a record with HTTP status {status}" if status else "cannot be reached"
            if status not in _ABOUT_THE_RECORD:
                return False
            held_back.add(id_)
        return not held_back
