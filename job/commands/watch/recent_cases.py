"""Which case a new incident continues, from a bounded memory of the incidents before it."""

from job.results.case_steps import recency
from job.results.cases import cases_of
from job.results.files import Record
from state.incidents import LOW

REMEMBERED = 5000
"""Incidents. Each batch of records joins them all again, so this bounds the time as well as the memory."""
_BULKY = "explanation", "samples"
"""Cases read these only for the victims of an incident that has no single destination."""


class RecentCases:
    def __init__(self, remembered: int = REMEMBERED) -> None:
        self._remembered = remembered
        self._latest: dict[str, Record] = {}
        """The latest record of each incident, in the order in which they first came."""

    def _forget(self) -> None:
        """Those of low severity go first, so that background cannot push an intrusion out. Then go the oldest."""
        if (excess := len(self._latest) - self._remembered) > 0:
            by_worth = sorted(self._latest.values(), key=lambda record: (record["severity"] != LOW, recency(record)[1]))
            for record in by_worth[:excess]:
                del self._latest[record["id"]]

    def continued_by(self, records: list[Record]) -> dict[str, Record]:
        """Take in new records. Return by id the case of each of their incidents, unless it was its case's first."""
        if not records:
            return {}
        for record in records:
            if record["id"] not in self._latest or recency(record) >= recency(self._latest[record["id"]]):
                unread = _BULKY if record["destination"] else ()
                self._latest[record["id"]] = {name: value for name, value in record.items() if name not in unread}
        new, arrival = {record["id"] for record in records}, {id_: at for at, id_ in enumerate(self._latest)}
        continued: dict[str, Record] = {}
        for case in cases_of(self._latest.values()):
            first = min(case["incidents"], key=arrival.__getitem__)
            continued |= {id_: case for id_ in case["incidents"] if id_ in new and id_ != first}
        self._forget()
        return continued
