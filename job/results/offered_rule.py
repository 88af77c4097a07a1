"""The narrowest rule that mutes an incident. `mute` writes it, and the report offers it."""

import json
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, tzinfo

from job.results.files import Record
from state.incidents import TRAFFIC
from udfs.rules.rules import parse_address, port_number

DEFAULT_DAYS = 30


def _quoted(text: str) -> str:
    """JSON's escapes are TOML's too, except that TOML has no surrogate pairs and must escape DEL."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _host(text: str) -> str:
    return _quoted(text) if parse_address(text) else f"{{name = {_quoted(text)}}}"


@dataclass(frozen=True)
class OfferedRule:
    """The fields are keys of a `[[mute]]` table. One that is None is left out."""

    sensor: str
    behaviour: str
    until: date
    source: str | None = None
    destination: str | None = None
    port: int | None = None

    def toml(self, reason: str = "known") -> str:
        keys = {
            "sensor": _quoted(self.sensor),
            "source": self.source and _host(self.source),
            "destination": self.destination and _host(self.destination),
            "port": self.port,
            "behaviour": _quoted(self.behaviour),
            "until": self.until,
            "reason": _quoted(reason),
        }
        return "".join(["[[mute]]\n", *(f"{key} = {value}\n" for key, value in keys.items() if value is not None)])

    def sentence(self) -> str:
        """Say what it mutes. The text holds the input's names as they are."""
        ends = f"from {self.source or 'any host'} to {self.destination or 'any host'}"
        port = "any port" if self.port is None else f"port {self.port}"
        what = f"{self.behaviour.replace('_', ' ')} {ends} on {port}"
        return f"It mutes only this: {what}, on sensor {self.sensor}, up to and including {self.until}."

    def covers(self, incident: Record) -> bool:
        ends = (self.source, incident["source"]), (self.destination, incident["destination"])
        return (
            (self.sensor, self.behaviour) == (incident["sensor"], incident["behaviour"])
            and all(own in (None, other) for own, other in ends)
            and self.port in (None, port_number(incident["port"]))
        )


def offered_rule(incident: Record, until: date | None = None, zone: tzinfo = UTC) -> OfferedRule:
    """`zone` is the run's --timezone. By default the rule ends DEFAULT_DAYS after today, or after a later incident."""
    last = max(datetime.now(zone), datetime.fromisoformat(incident["end"]).astimezone(zone))
    about = incident["sensor"], incident["behaviour"], until or last.date() + timedelta(DEFAULT_DAYS)
    if incident["kind"] != TRAFFIC:
        return OfferedRule(*about)
    return OfferedRule(*about, incident["source"], incident["destination"], port_number(incident["port"]))


class Coverage:
    """Finds the incidents that a rule covers, without a pass over all of them for each rule."""

    def __init__(self, incidents: Iterable[Record]) -> None:
        """Take the latest record of each incident."""
        self._by_source: dict[tuple[str, str | None], list[Record]] = defaultdict(list)
        for incident in incidents:
            for source in {None, incident["source"]}:
                self._by_source[incident["sensor"], source].append(incident)

    def of(self, rule: OfferedRule) -> list[Record]:
        """Return them in the order in which they were given."""
        return list(filter(rule.covers, self._by_source.get((rule.sensor, rule.source), ())))
