"""Posting incident records themselves. A program reads them, so a storm is neither summed up nor slowed."""

import threading

from job.commands.watch.delivery import (
    MOST_REFUSALS,
    SUSPECT_AFTER,
    Answer,
    Outcome,
    Recipient,
    http_answer,
    silence_libraries,
)
from job.commands.watch.sent_log import SentLog
from job.results.files import Record
from state.errors import UserError
from udfs.incidents.records import CLOSED
from udfs.results import to_json

_TIMEOUT = 10.0
_MOST_SUSPECTS = 10
"""Records that fail in a row, in search of one that is taken, before the server counts as down."""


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

    def post(self, body: str) -> Answer:
        """A redirect is not followed, since that may drop the body."""
        try:
            headers = {"Content-Type": "application/json"}
            answer = self._session.post(self.url, body, headers=headers, timeout=_TIMEOUT, allow_redirects=False)
        except (OSError, ValueError):  # Those of requests are among them, and quote the URL.
            return Answer(Outcome.UNAVAILABLE, "cannot be reached")
        return Answer(Outcome.TAKEN) if answer.status_code // 100 == 2 else http_answer(answer.status_code)


class Webhook(Recipient):
    """The records that one endpoint is owed."""

    def __init__(self, endpoint: Endpoint, log: SentLog, min_severity: str, place: str) -> None:
        super().__init__(endpoint.name, log, [log.key_of(f"webhook {endpoint.url}")], min_severity, place)
        self._endpoint = endpoint
        self._overtaken = set[str]()
        """The events that failed just before the server took another record. So it was not down."""

    def _is_new(self, record: Record) -> bool:
        """A record from before one that was sent would undo that, say by reopening the incident."""
        told = self._told(record)
        return not told.has(record) and not told.has_later_than(record)

    def _take(self, record: Record, case: Record | None) -> None:
        """An incident's records are owed from the first that is severe enough. Who knows of it is told of its end."""
        is_wanted = record["severity"] in self._wanted or (
            record["status"] == CLOSED and (self._told(record).events or self.outbox.first_of(record["id"]))
        )
        if is_wanted and self._is_new(record):
            self.outbox.put(record)

    def deliver(self, stop: threading.Event | None = None) -> bool:
        """A record that is refused, or keeps failing, holds back the later ones of its incident, and no others."""
        held_back, suspects = set[str](), set[str]()
        for event, record, _ in self.outbox:
            if stop and stop.is_set():
                break
            if record["id"] in held_back:
                continue
            if not self._is_new(record):
                self.outbox.remove([event])
                continue
            answer = self._endpoint.post(to_json(record))
            if answer.outcome == Outcome.TAKEN:
                self._settle([event], [event])
                self._overtaken, suspects = (self._overtaken | suspects) - {event}, set()
                continue
            self._problem = answer.problem
            if answer.outcome == Outcome.UNAVAILABLE:
                return False
            failures, is_refused = self.outbox.count_failure(event), answer.outcome == Outcome.REFUSED
            if failures >= MOST_REFUSALS if is_refused else failures >= SUSPECT_AFTER and event in self._overtaken:
                self._tell_of_giving_up(f"the record '{record['status']}' of incident {record['id']}", answer)
                self._settle([event], [event])
                self._overtaken.discard(event)
                continue
            if not is_refused:
                if (failures < SUSPECT_AFTER and not suspects) or len(suspects) == _MOST_SUSPECTS:
                    return False
                suspects.add(event)
            held_back.add(record["id"])
        return not held_back
