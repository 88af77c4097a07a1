"""The command: reads new incidents, prints them, and hands them to the receivers."""

import hashlib
import os
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from job.commands.watch.delivery import Recipient, event_of
from job.commands.watch.ecs import to_ecs
from job.commands.watch.notices import continues
from job.commands.watch.receivers import Channel, Receiver
from job.commands.watch.recent_cases import RecentCases
from job.commands.watch.sent_log import SentLog
from job.commands.watch.webhook import Endpoint, Webhook
from job.config.topics import SCHEME
from job.launcher.terminal import count
from job.results.cases import cases_of
from job.results.files import Record, Results, time_of
from job.results.opening import open_results
from state.errors import UserError
from udfs.incidents.records import CLOSED, OPEN, STATUSES, UPDATE, incident_line, urgency
from udfs.results import to_json

NOTIFY_VARIABLE, WEBHOOK_VARIABLE = "CYBERCSCOPE_NOTIFY", "CYBERCSCOPE_WEBHOOK"
_PRINTED = "standard output"
_ATTEMPTS_ONCE = 5
"""Tries over 15 seconds, after which --once gives up. What it could not send is sent by the next run."""
_FORMS: dict[str, Callable[[Record], str]] = {
    "text": incident_line,
    "json": to_json,
    "ecs": lambda record: to_json(to_ecs(record)),
}


def _say(note: str) -> None:
    print(note, file=sys.stderr, flush=True)


def _default_sent_file(place: str) -> Path:
    if not place.startswith(SCHEME):
        return Path(place) / "sent.sqlite"
    home = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
    return home / "cybercscope" / f"sent-{hashlib.sha256(place.rpartition('/')[2].encode()).hexdigest()[:12]}.sqlite"


def _check_place(results: Results, once: bool) -> None:
    if results.has("incidents"):
        return
    if once and results.has("scores"):
        raise UserError(f"{results} holds scores but no incidents: use cybercscope report")
    if once:
        raise UserError(f"{results} is not the --out of a run: it has no incidents")
    _say(f"Waiting for a run to write incidents to {results}.")


def _in_order(records: list[Any]) -> list[Record]:
    """Sort incident records by time. Leave out, with a warning, any that a later step could not handle."""
    keyed = []
    for record in records:
        try:
            to_json(record), to_json(to_ecs(record)), incident_line(record), cases_of([record])
            time = time_of(record, "start" if record["status"] == OPEN else "end")
            keyed.append(((time, STATUSES.index(record["status"])), record))
        except (KeyError, TypeError, ValueError, AttributeError):
            _say(f"warning: passed over a record that is not an incident: {str(record)[:100]!r}")
    return [record for _, record in sorted(keyed, key=lambda entry: entry[0])]


class _Printer:
    """Prints each record once. With a log, that holds across restarts too."""

    def __init__(self, form: str, log: SentLog | None) -> None:
        self._form, self._log, self._printed = _FORMS[form], log, log.events(_PRINTED) if log else set[str]()
        self._is_text = form == "text"
        self._severities: dict[str, int] = {}
        """Of the incidents that are open."""

    def _is_shown(self, record: Record) -> bool:
        """As text, an update is shown only if it raises the severity. This must see every record, in order."""
        severity, _ = urgency(record)
        before = self._severities.pop(record["id"], severity)
        if record["status"] != CLOSED:
            self._severities[record["id"]] = max(before, severity)
        return not self._is_text or record["status"] != UPDATE or severity > before

    def print_new(self, records: list[Record], cases: Mapping[str, Record]) -> None:
        shown = filter(self._is_shown, records)
        new = {event_of(record): record for record in shown if event_of(record) not in self._printed}
        for record in new.values():
            case = cases.get(record["id"]) if self._is_text and record["status"] != CLOSED else None
            print(self._form(record) + (f"; it continues {continues(case)}" if case else ""), flush=True)
        self._printed.update(new)
        if self._log and new:
            self._log.add(_PRINTED, new)


def _numbered(urls: Sequence[str], variable: str) -> list[tuple[str, int]]:
    """Return the URLs of a flag and of its variable, each once, with the position by which messages name it."""
    distinct = dict.fromkeys([*urls, *os.environ.get(variable, "").split()])
    return [(url, position) for position, url in enumerate(distinct, 1)]


def watch(
    place: str,
    urls: Sequence[str],
    form: str,
    *,
    webhooks: Sequence[str],
    once: bool,
    min_severity: str,
    sent_file: Path | None,
    kafka_config: str | None,
) -> None:
    """Follow the incidents at `place` until Ctrl-C or, with `once`, handle those that are there."""
    channels = [Channel(*numbered) for numbered in _numbered(urls, NOTIFY_VARIABLE)]
    endpoints = [Endpoint(*numbered) for numbered in _numbered(webhooks, WEBHOOK_VARIABLE)]
    results = open_results(place, kafka_config)
    _check_place(results, once)
    log = SentLog(sent_file or _default_sent_file(place)) if channels or endpoints or sent_file else None
    receivers: list[Recipient] = []
    if log:
        receivers += [Receiver(channel, log, min_severity=min_severity) for channel in channels]
        receivers += [Webhook(endpoint, log, min_severity) for endpoint in endpoints]
    printer, recent, stop = _Printer(form, log if sent_file else None), RecentCases(), threading.Event()
    deliveries: list[Future[None]] = []

    # Each receiver has a thread, so that a slow one delays no other.
    with ThreadPoolExecutor(len(receivers) or 1) as threads:
        try:
            for batch in map(_in_order, results.follow("incidents", _say)):
                cases = recent.continued_by(batch) if channels or form == "text" else {}
                printer.print_new(batch, cases)
                for receiver in receivers:
                    receiver.offer(batch, cases)
                attempts = _ATTEMPTS_ONCE if once else None
                deliveries = deliveries or [
                    threads.submit(one.keep_delivering, stop, _say, attempts) for one in receivers
                ]
                for delivery in deliveries:
                    if once or delivery.done():
                        delivery.result()
                if once:
                    break
        except KeyboardInterrupt:
            if once:
                raise
        finally:
            stop.set()
    if once and (failed := next((receiver for receiver in receivers if receiver.owed), None)):
        raise UserError(f"{failed.name} was not told of {count(failed.owed, 'incident')}: the next run tries again")
