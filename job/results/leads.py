"""Each sensor's last list of leads."""

from job.results.files import Record, Results, time_of
from state.errors import UserError

_TEXTS, _TEXTS_OR_NULL = ("sensor", "behaviour", "summary"), ("source", "destination", "port", "direction")


def _check(lead: Record) -> None:
    """Raise an error for a record that could not be shown."""
    texts = [*(lead[field] for field in _TEXTS), *(lead.get(field) or "" for field in _TEXTS_OR_NULL)]
    if not all(isinstance(text, str) for text in texts) or not isinstance(lead.get("strength", 0), int | float):
        raise TypeError("a field has the wrong type")
    for field in ("since", "last_seen"):
        if lead.get(field):
            time_of(lead, field)


def last_leads(results: Results) -> dict[str, list[Record]]:
    """Return each sensor's last list by rank, the sensor with the strongest lead first. It holds no other list.

    A list that was written twice counts once. If the two differ, the one that is read later stands.
    """
    times: dict[str, int] = {}
    lists: dict[str, dict[int, Record]] = {}
    try:
        for lead in results.read("leads"):
            sensor, time, rank = lead["sensor"], time_of(lead, "time"), int(lead["rank"])
            if sensor not in times or time > times[sensor]:
                times[sensor], lists[sensor] = time, {}
            if time == times[sensor]:
                if lists[sensor].get(rank, lead) != lead:
                    lists[sensor] = {other: kept for other, kept in lists[sensor].items() if other < rank}
                lists[sensor][rank] = lead
        ranked = {sensor: [leads[rank] for rank in sorted(leads)] for sensor, leads in lists.items()}
        for leads in ranked.values():
            for lead in leads:
                _check(lead)
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise UserError(f"{results} holds a record that is not a lead: {error!r:.200}") from None
    return dict(sorted(ranked.items(), key=lambda entry: (-entry[1][0].get("strength", 0), entry[0])))
