"""An incident in one plain sentence, over all its flows."""

import math

from state.incidents import DOWNLOAD, FLOOD, LATERAL_MOVEMENT, SCAN, SWEEP, UPLOAD, OpenIncident
from state.tally import Account, Distinct, Tally
from udfs.incidents.tally import count_of
from udfs.method.explain.sentence import duration, in_bytes, normal_count, number, printable
from udfs.method.traffic import ICMP, PROTOCOLS, TCP

ALL_DIFFERENT = 0.8
"""If this share of the flows that were seen each have a value of their own, so have the earlier ones."""
SURELY = 0.9
"""The true count is above this share of a sketch's, even after rounding."""
_FEWEST_BYTES = 10
"""A smaller mean is that of empty flows with a few others among them."""
_EXPLORING = SCAN, SWEEP, LATERAL_MOVEMENT
_COUNTED = {
    "new_ports": "ports",
    "new_destinations": "hosts",
    "stray_contacts": "hosts",
    "inside_contacts": "services",
    "new_sources": "hosts",
}
"""What a host's statistic counts, if not flows or bytes."""


def _roughly(count: float, flows: int) -> str:
    """
    >>> _roughly(1003.4, 2000), _roughly(197, 200), _roughly(207, 208)
    ('1,000', '200', '208')
    """
    return f"{min(float(f'{count:.2g}'), flows):,.0f}"


def _are_all_different(distinct: Distinct, tally: Tally) -> bool:
    return count_of(distinct) >= ALL_DIFFERENT * tally.flows


def _several(distinct: Distinct, tally: Tally, noun: str, *, explores: bool) -> str:
    """Name the one value or the two, or else count them. Return no words if the flows have none."""
    count, values, flows = count_of(distinct), list(distinct.flows_of), tally.flows + tally.unseen_flows
    if distinct.has_more and explores and _are_all_different(distinct, tally):
        return f"about {_roughly(count + tally.unseen_flows, flows)} {noun}s"
    if distinct.sketch and distinct.has_more:
        return f"over {_roughly(SURELY * count, flows)} {noun}s"
    if distinct.sketch:
        return f"about {_roughly(count, flows)} {noun}s"
    if count > 2:
        return f"{'at least ' * distinct.has_more}{count} {noun}s"
    named = " and ".join(values)
    if noun == "port" and values:
        named = f"port{'s' * (count > 1)} {named}"
    return f"{named} among others" if values and distinct.has_more else named


def _protocol(tally: Tally) -> str:
    return next((names[0].upper() for trait, names in PROTOCOLS.items() if tally.protocols == 1 << trait), "")


def _ports(tally: Tally, *, explores: bool) -> str:
    ports, protocol = _several(tally.ports, tally, "port", explores=explores), _protocol(tally)
    return ports.replace("port", f"{protocol} port", 1) if protocol else ports


def _flows(tally: Tally) -> tuple[str, str]:
    """Return the verb and the counted noun."""
    verb, noun = ("made", "connection") if tally.protocols == 1 << TCP else ("sent", "flow")
    count = tally.flows + tally.unseen_flows
    # Of several conversations, each was counted only from when it became predictable.
    hedge = (
        "about " if tally.is_estimate else "at least " * bool(tally.unseen_flows and count_of(tally.destinations) > 1)
    )
    return verb, f"{hedge}{count:,} {noun}{'s' * (count != 1)}"


def _answers(tally: Tally) -> str:
    if not tally.answered:
        return ", with no data back" * bool(tally.unanswered)
    share = tally.answered / (tally.answered + tally.unanswered)
    return f", and {number(100 * share)}% of its tries got data back" if share < 0.995 else ", and got data back"


def _silence(tally: Tally) -> str:
    return f"{'mostly ' * bool(tally.answered)}with no data back" if tally.unanswered > tally.answered else ""


def _sizes(tally: Tally) -> str:
    totals = {"out": tally.sent, "back": 0 if _silence(tally) else tally.received}
    means = {way: total / tally.flows for way, total in totals.items()}
    sizes = " and ".join(f"{in_bytes(round(mean))} {way}" for way, mean in means.items() if mean >= _FEWEST_BYTES)
    clauses = f"with {sizes}{' on average' * (tally.flows + tally.unseen_flows > 1)}" * bool(sizes), _silence(tally)
    return "".join(f", {clause}" for clause in clauses if clause)


def _manner(account: Account) -> str:
    remarks, destinations = account.remarks, account.tally.destinations
    if not remarks.manner:
        return _sizes(account.tally)
    if remarks.destination and (len(destinations.flows_of) > 1 or destinations.has_more):
        return f"; those to {remarks.destination} came {remarks.manner}"
    return f", {'each ' * (len(account.tally.sources.flows_of) > 1)}{remarks.manner}"


def _normally(account: Account, seconds: float) -> str:
    remarks = account.remarks
    if remarks.normal is None:
        return ""
    if remarks.is_new_host:
        return "it had not been seen before"
    normal = remarks.normal * max(seconds / remarks.seconds, 1.0)
    if not remarks.statistic:
        return f"normally {normal_count(normal)} of this kind"
    if remarks.statistic.startswith("bytes"):
        return f"normally at most {in_bytes(normal)}"
    ports = account.tally.ports
    if remarks.statistic == "new_ports" and ports.has_more and not _are_all_different(ports, account.tally):
        return ""  # The sentence has counted only the ports that were seen.
    counted = f" new {_COUNTED[remarks.statistic]}" if remarks.statistic in _COUNTED else ""
    return f"normally at most {number(math.ceil(normal))}{counted.removesuffix('s') if normal <= 1 else counted}"


def _deed(incident: OpenIncident, seconds: float) -> str:
    account, behaviour, source = incident.account, incident.behaviour, incident.subject.source
    tally, explores = account.tally, behaviour in _EXPLORING
    sources = _several(tally.sources, tally, "host", explores=behaviour == FLOOD)
    hosts, ports = _several(tally.destinations, tally, "host", explores=explores), _ports(tally, explores=explores)
    # A proxy or a server of one's own has every name that anyone asks it for.
    if hosts in tally.destinations.flows_of and account.names and incident.direction not in ("inbound", "internal"):
        hosts += f" ({account.names[0]})"
    service = f" on {ports}" if ports else " over ICMP" * (tally.protocols == 1 << ICMP)
    is_instant = tally.flows + tally.unseen_flows == 1 and seconds <= 1
    during, to, (verb, flows) = (
        f" in {duration(seconds)}" * (not is_instant),
        f" to {hosts}" * bool(hosts),
        _flows(tally),
    )
    if behaviour in (UPLOAD, DOWNLOAD) and sources:
        if behaviour == UPLOAD:
            silence = f", {_silence(tally)}" * bool(_silence(tally))
            return f"{sources} sent {in_bytes(tally.sent + tally.unseen_bytes)}{to}{service}{during}{silence}"
        origin = f" from {hosts}" * bool(hosts)
        return f"{sources} received {in_bytes(tally.received + tally.unseen_bytes)}{origin}{service}{during}"
    if explores and sources and hosts:
        tried = f"tried {ports} of {hosts}" if behaviour == SCAN and ports else f"contacted {hosts}{service}"
        return f"{sources} {tried}{during}{_answers(tally)}"
    if source or (sources and account.remarks.manner):
        return f"{source or sources} {verb} {flows}{to}{service}{during}{_manner(account)}"
    origin = f" from {sources}" * bool(sources)
    if incident.subject.destination:
        return f"{hosts} received {flows}{origin}{service}{during}{_sizes(tally)}"
    return f"{flows[0].upper()}{flows[1:]}{origin}{to}{service}{during}{_sizes(tally)}"


def incident_sentence(incident: OpenIncident) -> str:
    account = incident.account
    seconds = max((account.tally.last - account.tally.first) / 1e6, 1.0)
    listed = f"a threat list has {', '.join(account.intel[:3])}{' and more' * (len(account.intel) > 3)}"
    note = account.remarks.note if incident.subject.source else ""  # It is about one source.
    clauses = _deed(incident, seconds), listed * bool(account.intel), note, _normally(account, seconds)
    return printable("; ".join(filter(None, clauses)))
