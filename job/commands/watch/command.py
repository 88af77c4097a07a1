"""The command: reads new incidents, prints them, and hands them to the receivers."""

import hashlib
import os
import threading
from collections import defaultdict, deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from job.commands.watch.channels import channels_of
from job.commands.watch.delivery import Recipient, say
from job.commands.watch.ecs import to_ecs
from job.commands.watch.events import Told, event_of, severity_event
from job.commands.watch.notices import case_in_brief, continues
from job.commands.watch.receivers import Receiver
from job.commands.watch.recent_cases import RecentCases
from job.commands.watch.sent_log import LoggedBookmarks, SentLog, short_name
from job.commands.watch.webhook import Endpoint, Webhook
from job.config.topics import SCHEME
from job.launcher.terminal import count
from job.results.case_steps import recency
from job.results.cases import cases_of
from job.results.files import Record, Results, time_of
from job.results.opening import open_results
from state.errors import UserError
from udfs.incidents.records import CLOSED, OPEN, STATUSES, UPDATE, incident_line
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
    say(f"Waiting for a run to write incidents to {results}.")


def _in_order(records: list[Any]) -> list[Record]:
    """Sort incident records by time. Leave out, with a warning, any that a later step could not handle.

    An early record may have a later `end` than the next one. So an incident's records share out their places anew.
    """
    keyed = []
    for record in records:
        try:
            to_json(record), to_json(to_ecs(record)), incident_line(record), cases_of([record]), record["id"].encode()
            time = time_of(record, "start" if record["status"] == OPEN else "end")
            keyed.append(((time, STATUSES.index(record["status"])), record))
        except (KeyError, TypeError, ValueError, AttributeError):
            say(f"warning: passed over a record that is not an incident: {str(record)[:100]!r}")
    by_time = [record for _, record in sorted(keyed, key=lambda entry: entry[0])]
    by_incident: dict[str, deque[Record]] = defaultdict(deque)
    for record in sorted(by_time, key=recency):
        by_incident[record["id"]].append(record)
    return [by_incident[record["id"]].popleft() for record in by_time]


def _print_new(records: list[Record], cases: Mapping[str, Record], form: str, log: SentLog) -> None:
    """Print each record that the log lacks. As text, an update is shown only if it raises the severity."""
    with log.transaction():
        incidents = {id_: Told(id_, log.events(_PRINTED, id_)) for id_ in {record["id"] for record in records}}
    for record in records:
        told, is_text = incidents[record["id"]], form == "text"
        if not told.has(record) and (not is_text or record["status"] != UPDATE or told.is_rise(record)):
            case = cases.get(record["id"]) if is_text and record["status"] != CLOSED else None
            suffix = f"; it continues {continues(case_in_brief(case))}" if case else ""
            print(_FORMS[form](record) + suffix, flush=True)
            told.events.add(event_of(record))
        told.events.add(severity_event(record))
    log.add(_PRINTED, (event for told in incidents.values() for event in told.events))


def _check_deliveries(receivers: list[Recipient]) -> None:
    for receiver in receivers:
        if owed := receiver.owed:
            raise UserError(f"{receiver.name} was not told of {count(owed, 'incident')}: the next run tries again")
    for receiver in receivers:
        if receiver.given_up:
            raise UserError(f"{receiver.name} refused {count(receiver.given_up, 'notice')} for good")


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
    channels = [channel for numbered in _numbered(urls, NOTIFY_VARIABLE) for channel in channels_of(*numbered)]
    endpoints = [Endpoint(*numbered) for numbered in _numbered(webhooks, WEBHOOK_VARIABLE)]
    results = open_results(place, kafka_config)
    _check_place(results, once)
    where = place if place.startswith(SCHEME) else os.path.realpath(place)
    printed = SentLog(sent_file)
    log = SentLog(_default_sent_file(place)) if (channels or endpoints) and not sent_file else printed
    receivers: list[Recipient] = [Receiver(one, log, min_severity=min_severity, place=where) for one in channels]
    receivers += [Webhook(endpoint, log, min_severity, where) for endpoint in endpoints]
    # Other flags may want records that these have passed over, so they have bookmarks of their own.
    bookmarks = LoggedBookmarks(printed, short_name(where, form, sorted(one.outbox.name for one in receivers)))
    recent, stop = RecentCases(bookmarks), threading.Event()
    deliveries: list[Future[None]] = []

    # Each receiver has a thread, so that a slow one delays no other.
    with ThreadPoolExecutor(len(receivers) or 1) as threads:
        try:
            for batch in results.follow("incidents", say, bookmarks):
                if batch:
                    records = _in_order(batch)
                    cases = recent.continued_by(records) if channels or form == "text" else {}
                    _print_new(records, cases, form, printed)
                    for receiver in receivers:
                        receiver.offer(records, cases)
                    continue
                # Sending starts once all is read, so that an incident that has long closed is not told as open.
                attempts = _ATTEMPTS_ONCE if once else None
                deliveries = deliveries or [threads.submit(one.keep_delivering, stop, attempts) for one in receivers]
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
    if once:
        _check_deliveries(receivers)
