"""The leads of a report."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from job.commands.report.selection import Selection
from job.results.files import Record, Results, time_of
from job.results.following import Bookmarks
from job.results.leads import last_leads


@dataclass(frozen=True)
class _ListsInTime:
    """Results with only those lists that the selected sensors made in the selected time."""

    results: Results
    selection: Selection

    def __str__(self) -> str:
        return str(self.results)

    def has(self, kind: str) -> bool:
        return self.results.has(kind)

    def follow(self, kind: str, say: Callable[[str], None], bookmarks: Bookmarks) -> Iterator[list[Record]]:
        return self.results.follow(kind, say, bookmarks)

    def read(self, kind: str) -> Iterator[Record]:
        for lead in self.results.read(kind):
            time = time_of(lead, "time")
            if self.selection.has_sensor(lead["sensor"]) and self.selection.overlaps(time - 1, time):
                yield lead


def span_of(lead: Record) -> tuple[int, int]:
    """A lead that does not say when it was seen goes by the time of its list."""
    since, last_seen = (time_of(lead, field if lead.get(field) else "time") for field in ("since", "last_seen"))
    return since, last_seen


def read_leads(results: Results, selection: Selection) -> dict[str, list[Record]]:
    """Return each sensor's last list in the selected time, without the leads that had ended before that time."""
    lists = last_leads(_ListsInTime(results, selection)).items()
    seen = {sensor: [lead for lead in leads if selection.overlaps(*span_of(lead))] for sensor, leads in lists}
    return {sensor: leads for sensor, leads in seen.items() if leads}


def leads_for_page(lists: dict[str, list[Record]]) -> list[Record]:
    """Return one list for all sensors, the strongest first."""
    leads = [
        lead | dict(zip(("start", "end"), (time // 1000 for time in span_of(lead)), strict=True))
        for leads in lists.values()
        for lead in leads
    ]
    return sorted(leads, key=lambda lead: -lead.get("strength", 0))
