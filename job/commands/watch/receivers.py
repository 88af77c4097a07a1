"""The notices that one channel is owed, and sending them without flooding it."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice

from job.commands.watch.channels import Channel
from job.commands.watch.delivery import MOST_REFUSALS, SUSPECT_AFTER, Outcome, Recipient, say
from job.commands.watch.events import Told, event_of, severity_event
from job.commands.watch.notices import Notice, Storm, case_in_brief, incident_notice
from job.commands.watch.outbox import Entry
from job.commands.watch.recent_cases import BULKY
from job.commands.watch.sent_log import SentLog
from job.launcher.terminal import count
from job.results.case_steps import recency
from job.results.files import Record
from state.incidents import MEDIUM
from udfs.incidents.records import CLOSED, OPEN

BURST, SECONDS_PER_NOTICE = 10, 60.0
"""A receiver gets this many notices at once, and then one in this time. Any more that are due go in one summary."""


def _is_untold(record: Record, told: Told) -> bool:
    return not told.is_over and (record["status"] == CLOSED or not told.is_known or told.is_rise(record))


def _events_of(record: Record) -> list[str]:
    """Return what a receiver knows after a notice of this record."""
    closing = [event_of(record)] if record["status"] == CLOSED else []
    return [event_of(record | {"status": OPEN}), severity_event(record), *closing]


class Receiver(Recipient):
    """Its outbox has the latest record of each incident. So one that has opened and closed gets only one notice."""

    def __init__(
        self,
        channel: Channel,
        log: SentLog,
        clock: Callable[[], float] = time.monotonic,
        *,
        min_severity: str = MEDIUM,
        place: str = "",
    ) -> None:
        # A sent file of version 1 knows all recipients of a URL as one.
        own = [log.key_of(f"{channel.url} {channel.recipient}")] if channel.recipient else []
        super().__init__(channel.name, log, [*own, log.key_of(channel.url)], min_severity, place)
        self._channel, self._clock = channel, clock
        self._allowance, self._refilled_at = float(BURST), clock()

    def _take(self, record: Record, case: Record | None) -> None:
        """An incident is news from its first record that is severe enough. Who has heard of it is told of its end."""
        told, pending = self._told(record), self.outbox.first_of(record["id"])
        is_wanted = record["severity"] in self._wanted or (record["status"] == CLOSED and (pending or told.is_known))
        if is_wanted and _is_untold(record, told) and not (pending and recency(pending.record) > recency(record)):
            brief = case_in_brief(case) if case else pending.case if pending else None
            self.outbox.put({name: value for name, value in record.items() if name not in BULKY}, brief, pending)

    def _due(self) -> Iterator[tuple[Entry, Told]]:
        """An entry is void if it came while an earlier one, which says as much, was being sent."""
        for entry in self.outbox:
            if _is_untold(entry.record, told := self._told(entry.record)):
                yield entry, told
            else:
                self.outbox.remove([entry.event])

    def _send(self, notice: Notice, what: str, entries: list[str], events: list[str]) -> Outcome:
        """Return TAKEN once the entries are settled, also by the notice's short form or by giving it up."""
        answer = self._channel.send(notice)
        if answer.outcome != Outcome.TAKEN:
            self._problem = answer.problem
            patience = MOST_REFUSALS if answer.outcome == Outcome.REFUSED else SUSPECT_AFTER
            if answer.outcome == Outcome.UNAVAILABLE or self.outbox.count_failure(entries[0]) < patience:
                return answer.outcome
            second = self._channel.send(notice.in_short or notice)
            if second.outcome == Outcome.REFUSED:
                self._tell_of_giving_up(what, second)
            elif second.outcome != Outcome.TAKEN:
                return second.outcome
            # With no clear refusal, it may have been down until just now.
            elif answer.outcome == Outcome.REFUSED or self._channel.send(notice).outcome != Outcome.TAKEN:
                say(f"warning: sent {what} only in short: {self.name} {answer.problem}")
        self._allowance -= 1
        self._settle(entries, events)
        return Outcome.TAKEN

    def _send_storm(self, due: Iterable[tuple[Entry, Told]]) -> Outcome:
        storm, entries, events = Storm(), [], []
        for (event, record, case), told in due:
            storm.add(record, case, is_known=told.is_known, is_rise=told.is_rise(record))
            entries.append(event)
            events += _events_of(record)
        return self._send(storm.notice(), f"the summary of {count(len(entries), 'incident')}", entries, events)

    def deliver(self, stop: threading.Event | None = None) -> bool:
        """Send what is owed, as far as the allowance goes. A notice that is refused holds back no other."""
        now = self._clock()
        self._allowance = min(self._allowance + (now - self._refilled_at) / SECONDS_PER_NOTICE, BURST)
        self._refilled_at = now
        if self._allowance < 1:
            return True
        due, is_done = self._due(), True
        if len(first := list(islice(due, BURST + 1))) > self._allowance:
            return self._send_storm(chain(first, due)) == Outcome.TAKEN
        for (event, record, case), told in first:
            if stop and stop.is_set():
                break
            notice = incident_notice(record, case, is_known=told.is_known, is_rise=told.is_rise(record))
            outcome = self._send(notice, f"a notice of incident {record['id']}", [event], _events_of(record))
            if outcome not in (Outcome.TAKEN, Outcome.REFUSED):
                return False
            is_done &= outcome == Outcome.TAKEN
        return is_done
