"""Which case a new incident continues, from a bounded memory of the incidents before it."""

import json

from job.results.case_steps import recency
from job.results.cases import LONGEST_PAUSE, cases_of
from job.results.files import Record, time_of
from job.results.following import Bookmarks
from state.incidents import LOW
from udfs.incidents.records import CLOSED
from udfs.results import to_json

REMEMBERED = 5000
"""Incidents. Each batch of records joins them all again, so this bounds the time as well as the memory."""
_KEPT_FOR = 7 * LONGEST_PAUSE
"""After a case's end. It is longer than a pause, since a slow incident may alert days after its flows began."""
BULKY = "explanation", "samples"
"""Cases read these only for the victims of an incident that has no single destination."""
_GROUP = "recent incidents"


def _latest_end(record: Record) -> int:
    """An incident that is open writes no record until its span has doubled."""
    end = time_of(record, "end")
    return end if record["status"] == CLOSED else 2 * end - time_of(record, "start")


class RecentCases:
    """Its memory is kept with the bookmarks, since a reader that goes on from those does not see earlier records."""

    def __init__(self, bookmarks: Bookmarks, remembered: int = REMEMBERED) -> None:
        self._bookmarks, self._remembered = bookmarks, remembered
        self._latest: dict[str, Record] = {id_: json.loads(text) for id_, text in bookmarks.read(_GROUP).items()}
        """The latest record of each incident, in the order in which they first came."""

    def _forget(self, cases: list[Record]) -> None:
        """Cases that are long over go first, by each sensor's own clock.

        Then go incidents of low severity, so that background cannot push an intrusion out, and then the oldest.
        """
        now = {record["sensor"]: time_of(record, "end") for record in self._latest.values()}
        for case in cases:
            records = [self._latest[id_] for id_ in case["incidents"]]
            if all(_latest_end(record) + _KEPT_FOR < now[record["sensor"]] for record in records):
                for record in records:
                    del self._latest[record["id"]]
        if (excess := len(self._latest) - self._remembered) > 0:
            by_worth = sorted(self._latest.values(), key=lambda record: (record["severity"] != LOW, recency(record)[3]))
            for record in by_worth[:excess]:
                del self._latest[record["id"]]

    def continued_by(self, records: list[Record]) -> dict[str, Record]:
        """Take in new records. Return by id the case of each of their incidents, unless it was its case's first."""
        for record in records:
            if record["id"] not in self._latest or recency(record) >= recency(self._latest[record["id"]]):
                unread = BULKY if record["destination"] else ()
                self._latest[record["id"]] = {name: value for name, value in record.items() if name not in unread}
        new, arrival = {record["id"] for record in records}, {id_: at for at, id_ in enumerate(self._latest)}
        continued: dict[str, Record] = {}
        for case in (cases := cases_of(self._latest.values())):
            first = min(case["incidents"], key=arrival.__getitem__)
            continued |= {id_: case for id_ in case["incidents"] if id_ in new and id_ != first}
        self._forget(cases)
        changed = {(_GROUP, id_): to_json(record) for id_, record in self._latest.items() if id_ in new}
        self._bookmarks.write(changed | {(_GROUP, id_): None for id_ in arrival.keys() - self._latest.keys()})
        return continued
