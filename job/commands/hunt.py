"""`cybercscope hunt`: each sensor's last list of leads."""

import sys
from collections.abc import Iterator

from job.launcher.terminal import behaviour_of, count, time_span, utc_time
from job.results.files import Record, Results, time_of
from job.results.leads import last_leads
from state.errors import UserError
from udfs.method.explain.sentence import printable
from udfs.results import to_json
from udfs.rules.rules import parse_address

_FIRST_SENSORS, _FIRST_OF_ONE, _FIRST_OF_SEVERAL = 3, 5, 2
"""What a run's summary shows: the number of sensors, and the leads of each."""


def host_identity(host: str) -> object:
    """Return what all spellings of an address or a name have in common.

    >>> host_identity("[2001:DB8:0::1]") == host_identity("2001:db8::1"), host_identity("Laptop-7")
    (True, 'laptop-7')
    """
    return parse_address(host.strip().strip("[]")) or host.strip().casefold()


def _is_about(lead: Record, host: str) -> bool:
    known_as = [lead.get("source"), lead.get("destination"), *lead.get("names", ())]
    return host_identity(host) in map(host_identity, filter(None, known_as))


def _lead_lines(lead: Record) -> list[str]:
    """Return who and what, the sentence, and when."""
    ends = [f"{word} {lead[end]}" for word, end in (("from", "source"), ("to", "destination")) if lead.get(end)]
    if lead.get("port"):
        ends.append(f"on port {lead['port']}")
    facts = [f"strength {lead['strength']:.2f}"] if "strength" in lead else []
    if lead.get("since") and lead.get("last_seen"):
        since, last_seen = (time_of(lead, field) // 10**6 * 10**6 for field in ("since", "last_seen"))
        facts.append(f"seen {time_span(since, last_seen)}")
    if lead.get("names"):
        facts.append(f"names {', '.join(lead['names'])}")
    lines = [f"{lead['rank']:>3}. {' '.join([behaviour_of(lead), *ends])}"]
    lines += [f"     {text}" for text in (lead["summary"], ", ".join(facts)) if text]
    return list(map(printable, lines))


def _list_lines(sensor: str, shown: list[Record], listed: int) -> Iterator[str]:
    part = f"{len(shown)} of " * (len(shown) < listed)
    time = utc_time(time_of(shown[0], "time"))
    yield printable(f"Sensor {sensor}: {part}{count(listed, 'lead')}, as of {time} UTC")
    for lead in shown:
        yield from _lead_lines(lead)


def first_leads(lists: dict[str, list[Record]]) -> Iterator[str]:
    """Yield the lines on leads of a run's summary."""
    if not lists:
        yield "No leads."
        return
    several, total = len(lists) > 1, sum(map(len, lists.values()))
    most = _FIRST_OF_SEVERAL if several else _FIRST_OF_ONE
    shown = {sensor: leads[:most] for sensor, leads in list(lists.items())[:_FIRST_SENSORS]}
    is_cut = sum(map(len, shown.values())) < total
    yield count(total, "lead") + f" on {count(len(lists), 'sensor')}" * several + (". The first:" if is_cut else ":")
    for sensor, leads in shown.items():
        if several:
            yield printable(f"  sensor {sensor}")
        for lead in leads:
            yield printable(f"{'  ' * several}{lead['rank']:>3}. {behaviour_of(lead)}: {lead['summary']}")


def _why_none(results: Results) -> str:
    if results.has("leads"):
        return f"{results} holds no leads. A job lists them for each hour of a sensor's flows, and when its input ends."
    if results.has("scores") or results.has("incidents"):
        return f"{results} holds no leads: an earlier release wrote it, or the job warned that it could not write them."
    raise UserError(f"{results} is not the --out folder or topic prefix of a run: it has no leads and no scores")


def hunt(results: Results, host: str | None, *, as_json: bool) -> None:
    """Print the leads. With `as_json`, standard output holds nothing but records."""
    lists = last_leads(results)
    shown = {
        sensor: matching
        for sensor, leads in lists.items()
        if (matching := [lead for lead in leads if host is None or _is_about(lead, host)])
    }
    if not shown:
        why = f"No sensor's last list has a lead from or to {host}." if lists else _why_none(results)
        print(printable(why), file=sys.stderr if as_json else sys.stdout)
    elif as_json:
        print(*(to_json(lead) for leads in shown.values() for lead in leads), sep="\n")
    else:
        print(*("\n".join(_list_lines(name, leads, len(lists[name]))) for name, leads in shown.items()), sep="\n\n")
