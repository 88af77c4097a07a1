"""When a sensor's leads are listed, and the records of a list."""

from itertools import islice

from state.description import Description
from udfs.method.context import names_of
from udfs.method.step import leads_of
from udfs.results import Record, lead_record
from udfs.rules.rules import Rules

MAX_LEADS = 20
_HOUR = 3600 * 10**6


def _listed(sensor: str, description: Description, time: int, rules: Rules) -> list[Record]:
    leads = islice((lead for lead in leads_of(description) if not rules.mutes_lead(sensor, lead, time)), MAX_LEADS)
    return [
        lead_record(sensor, time, rank, lead, names_of(description, lead.destination) if lead.destination else [])
        for rank, lead in enumerate(leads, 1)
    ]


def hourly_leads(sensor: str, description: Description, next_start: int, rules: Rules) -> list[Record]:
    """Return the list for the hour of the description's last window, if the next window starts in another."""
    hour = description.last_start // _HOUR
    if not description.windows or next_start // _HOUR == hour:
        return []
    return _listed(
        sensor, description, max((hour + 1) * _HOUR, description.last_start + description.model.window), rules
    )


def final_leads(sensor: str, description: Description, rules: Rules) -> list[Record]:
    """Return the list for the end of a finite input."""
    return _listed(sensor, description, description.last_start + description.model.window, rules)
