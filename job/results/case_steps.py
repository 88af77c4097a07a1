"""The steps of cases. A step is one attack, as one or more sensors saw it."""

import ipaddress
from collections import defaultdict
from collections.abc import Hashable, Iterable
from functools import lru_cache

from job.results.files import Record, time_of
from state.incidents import LOW, UNUSUAL_FLOWS
from udfs.incidents.records import STATUSES, urgency
from udfs.method.behaviours import are_akin
from udfs.method.sides import PRIVATE_NETWORKS
from udfs.rules.rules import parse_address

_CLOCK_SLACK = 5 * 60 * 10**6
"""Two sensors' spans of one attack may miss each other by this much."""
_PRIVATE = list(map(ipaddress.ip_network, PRIVATE_NETWORKS))


@lru_cache(maxsize=4096)
def _spelling(host: str | None) -> str | None:
    """Sensors differ in how they write an IPv6 address."""
    return str(parse_address(host) or host) if host and ":" in host else host


def is_private(host: str) -> bool:
    """Tell whether other sites may use the same address.

    >>> is_private("192.168.1.10"), is_private("192.0.2.7"), is_private("laptop-7")
    (True, False, False)
    """
    address = parse_address(host)
    return address is not None and any(address in network for network in _PRIVATE)


def recency(record: Record) -> tuple[int, int, bool, int, float]:
    """Return what orders the records of one incident. Its severity never falls, and an early record runs ahead."""
    severity, score = urgency(record)
    return STATUSES.index(record["status"]), severity, not record.get("early"), time_of(record, "end"), score


def latest_records(records: Iterable[Record]) -> list[Record]:
    """Return the latest record of each incident, in the order of their starts."""
    latest: dict[str, Record] = {}
    for record in records:
        if not isinstance(record["id"], str):
            raise TypeError("its id is no text")
        if record["id"] not in latest or recency(record) >= recency(latest[record["id"]]):
            latest[record["id"]] = record
    return sorted(latest.values(), key=lambda record: (time_of(record, "start"), record["id"]))


def since_of(record: Record) -> int:
    """Return when an incident's flows began. Its `start` is its first alert, which may come hours later."""
    start = time_of(record, "start")
    return min(start, time_of(record, "since")) if record.get("since") else start


class Step:
    """Its span is that of its flows, in microseconds."""

    def __init__(self, record: Record) -> None:
        self.source, self.destination = _spelling(record["source"]), _spelling(record["destination"])
        self.start, self.end = since_of(record), time_of(record, "end")
        self.incidents = [record]
        self.sensors: list[str] = [record["sensor"]]
        self.lead = record
        """The incident that describes it."""
        self.follows: Step | None = None
        """An attack on its source that came before."""

    @property
    def behaviour(self) -> str:
        return str(self.lead["behaviour"])

    @property
    def severity(self) -> str:
        return str(self.lead["severity"])

    @property
    def is_background(self) -> bool:
        return self.severity == LOW

    @property
    def is_inbound(self) -> bool:
        return bool(self.lead["direction"] == "inbound")

    @property
    def was_answered(self) -> bool:
        """True also if the input does not say."""
        return any(record.get("answered_share") != 0 for record in self.incidents)

    def targets(self) -> tuple[list[str], int]:
        """Return the destinations that its record names, and how many there are at least."""
        if self.destination:
            return [self.destination], 1
        group: Record = next(iter((self.lead.get("explanation") or {}).get("groups", [])), {})
        listed = group.get("destinations") or {}
        named = [entry["value"] for entry in listed.get("top", [])]
        named += [sample["destination"] for sample in self.lead.get("samples", [])]
        hosts = [host for host in dict.fromkeys(map(_spelling, named)) if host]
        return hosts, max(len(hosts), listed.get("distinct", 0))

    def is_also(self, later: "Step") -> bool:
        """Tell whether a step with the same hosts and port is this one, as another sensor saw it."""
        behaviours = self.behaviour, later.behaviour
        return self.sensors != later.sensors and (UNUSUAL_FLOWS in behaviours or are_akin(*behaviours, True))

    def take_in(self, later: "Step") -> None:
        self.end = max(self.end, later.end)
        self.incidents += later.incidents
        self.sensors += [sensor for sensor in later.sensors if sensor not in self.sensors]
        self.lead = max(self.lead, later.lead, key=_weight)


def _weight(record: Record) -> tuple[int, bool, float]:
    severity, score = urgency(record)
    return severity, record["behaviour"] != UNUSUAL_FLOWS, score


def steps_of(incidents: Iterable[Record]) -> list[Step]:
    """Return them in the order of their starts."""
    steps = []
    going_on: dict[Hashable, dict[str, Step]] = defaultdict(dict)
    for step in sorted(map(Step, incidents), key=lambda step: step.start):
        if step.source or step.destination:
            alike = going_on[step.source, step.destination, step.lead["port"]]
            overlapping = (one for one in alike.values() if step.start <= one.end + _CLOCK_SLACK)
            if same := next((one for one in overlapping if one.is_also(step)), None):
                same.take_in(step)
                continue
            alike[step.behaviour] = step
        steps.append(step)
    return steps
