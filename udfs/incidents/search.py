"""The filter that finds an incident's flows in a capture, or in a collector's files."""

from collections.abc import Iterable

from state.incidents import TRAFFIC, OpenIncident
from state.tally import Distinct
from udfs.method.traffic import ICMP
from udfs.rules.rules import parse_address, port_number

MOST_ALTERNATIVES = 8
_ICMP_NUMBERS = {4: 1, 6: 58}
"""By the version of IP. The two tools spell a protocol's name differently, but both take its number."""


def _values(main: str | None, distinct: Distinct) -> list[str]:
    """Return all values that the flows have, or none if those are many or not all known."""
    if main:
        return [main]
    return [] if distinct.has_more or len(distinct.flows_of) > MOST_ALTERNATIVES else list(distinct.flows_of)


def _one_of(word: str, values: Iterable[object]) -> str:
    """Return no term unless every value could be parsed, since a flow with another would not be found."""
    parsed = list(values)
    terms = " or ".join(f"{word} {value}" for value in parsed) * all(parsed)
    return f"({terms})" if terms and len(parsed) > 1 else terms


def packet_filter(incident: OpenIncident) -> str | None:
    """Return a filter in the syntax that tcpdump and nfdump share. It holds only parsed addresses and numbers.

    >>> from state.incidents import Subject
    >>> packet_filter(OpenIncident(Subject("traffic", "192.0.2.7", "a;b", "22"), 0, 0, 0, 0))
    'host 192.0.2.7 and port 22'
    """
    subject, tally = incident.subject, incident.account.tally
    if subject.kind != TRAFFIC:
        return None
    ends = (subject.source, tally.sources), (subject.destination, tally.destinations)
    addresses = [[parse_address(host) for host in _values(*end)] for end in ends]
    terms, has_icmp = [_one_of("host", end) for end in addresses], tally.protocols >> ICMP & 1
    if not has_icmp:
        terms.append(_one_of("port", map(port_number, _values(subject.port, tally.ports))))
    elif tally.protocols == 1 << ICMP:
        versions = {address.version for end in addresses for address in end if address} or _ICMP_NUMBERS
        terms.append(_one_of("proto", (_ICMP_NUMBERS[version] for version in sorted(versions))))
    return " and ".join(filter(None, terms)) or None
