"""The narrowest rule that mutes an incident. `mute` writes it, and the report offers it."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import cached_property
from itertools import product
from pathlib import Path

import numpy as np

from job.config.run_file import has_run, load_run
from job.config.setting_values import tzinfo_of
from job.results.files import Record, Results
from state.incidents import SILENCE, TRAFFIC
from udfs.rules.rules import MuteRule, parse_address, port_number

DEFAULT_DAYS = 30


def _quoted(text: str) -> str:
    r"""Return a TOML string on one line, with nothing in it that a terminal would act on.

    >>> print(_quoted('a"\n'))
    "a\"\u000a"
    """

    def escaped(character: str) -> str:
        if character.isprintable():
            return "\\" * (character in '"\\') + character
        return f"\\u{ord(character):04x}" if ord(character) < 0x10000 else f"\\U{ord(character):08x}"

    return f'"{"".join(map(escaped, text))}"'


def _host(text: str) -> str:
    return _quoted(text) if parse_address(text) else f"{{name = {_quoted(text)}}}"


def _time(incident: Record, field: str, zone: tzinfo) -> datetime:
    return datetime.fromisoformat(incident[field]).astimezone(zone)


def _words(behaviour: str) -> str:
    return behaviour.replace("_", " ")


@dataclass(frozen=True)
class OfferedRule:
    """The fields but `zone` are keys of a `[[mute]]` table. One that is None is left out."""

    sensor: str
    behaviour: str
    until: date
    zone: tzinfo
    source: str | None = None
    destination: str | None = None
    port: int | None = None
    regime: int | None = None
    hours: tuple[int, int] | None = None
    """Whole hours of the day, from the first up to the second."""

    @cached_property
    def _rule(self) -> MuteRule:
        source, destination = ((host,) if host else () for host in (self.source, self.destination))
        ports = () if self.port is None else (range(self.port, self.port + 1),)
        hours = (3600 * self.hours[0], 3600 * self.hours[1]) if self.hours else None
        return MuteRule("", source, destination, ports, (self.sensor,), (), hours, self.until, (self.behaviour,))

    def toml(self, reason: str = "known") -> str:
        keys = {
            "sensor": _quoted(self.sensor),
            "source": _host(self.source) if self.source else None,
            "destination": _host(self.destination) if self.destination else None,
            "port": self.port,
            "regime": self.regime,
            "behaviour": _quoted(self.behaviour),
            "hours": f'"{self.hours[0]:02}:00-{self.hours[1]:02}:00"' if self.hours else None,
            "until": self.until,
            "reason": _quoted(reason),
        }
        return "".join(["[[mute]]\n", *(f"{key} = {value}\n" for key, value in keys.items() if value is not None)])

    def sentence(self) -> str:
        """Say what it mutes. The text holds the input's names as they are."""
        parts = [f'It mutes "{_words(self.behaviour)}"']
        if self.source or self.destination:
            parts.append(f"from {self.source or 'any host'} to {self.destination or 'any host'}")
        if self.source or self.destination or self.port is not None:
            parts.append("on any port" if self.port is None else f"on port {self.port}")
        if self.regime is not None:
            parts.append(f"in regime {self.regime}")
        if self.hours:
            parts.append(f"from {self.hours[0]:02}:00 to {self.hours[1]:02}:00 {self.zone}")
        sentence = f"{' '.join(parts)}, on sensor {self.sensor}, up to and including {self.until}."
        if others := [f'"{_words(name)}"' for name in sorted(self._rule.muted_behaviours - {self.behaviour})]:
            listing = " or ".join(filter(None, [", ".join(others[:-1]), others[-1]]))
            sentence += f" That includes such flows where they show as {listing}."
        return f"{sentence} Any other behaviour still alerts."

    def covers(self, incident: Record) -> bool:
        """Tell whether the rule would have muted an incident when it began."""
        start = _time(incident, "start", self.zone)
        return (
            self._rule.holds(incident["sensor"], start)
            and self._rule.covers(*(incident[field] for field in ("source", "destination", "port", "behaviour")))
            and self.regime in (None, incident["regime"])
            and (not self.hours or bool(self._rule.in_hours(np.array(3600 * start.hour))))
        )


def _hours(incident: Record, zone: tzinfo) -> tuple[int, int] | None:
    """A silence is muted by the time at which it begins, and anything else window by window."""
    start, end = (_time(incident, field, zone) for field in ("start", "end"))
    last = start if incident["kind"] == SILENCE else max(start, end - timedelta(microseconds=1))
    return (start.hour, last.hour + 1) if last - start < timedelta(hours=22) else None


def zone_of(results: Results) -> tzinfo:
    """Return the run's --timezone, by which rules go. Results in Kafka do not tell it, and get UTC."""
    folder = Path(str(results))
    return tzinfo_of(load_run(folder)[1].timezone) if has_run(folder) else UTC


def offered_rule(incident: Record, until: date | None = None, zone: tzinfo = UTC) -> OfferedRule:
    """By default the rule ends DEFAULT_DAYS after today, or after an incident whose sensor's clock is ahead."""
    until = until or max(datetime.now(zone), _time(incident, "end", zone)).date() + timedelta(DEFAULT_DAYS)
    about = incident["sensor"], incident["behaviour"], until, zone
    if incident["kind"] != TRAFFIC:
        return OfferedRule(*about, hours=_hours(incident, zone))
    flows = incident["source"], incident["destination"], port_number(incident["port"])
    if flows != (None, None, None):
        return OfferedRule(*about, *flows)
    if incident.get("own_regime", True):
        return OfferedRule(*about, regime=incident["regime"])
    return OfferedRule(*about, hours=_hours(incident, zone))


class Coverage:
    """Finds the incidents that a rule covers, without a pass over all of them for each rule."""

    def __init__(self, incidents: Iterable[Record]) -> None:
        """Take the latest record of each incident."""
        self._by_hosts: dict[tuple[str | None, ...], list[Record]] = defaultdict(list)
        for incident in incidents:
            for hosts in product({None, incident["source"]}, {None, incident["destination"]}):
                self._by_hosts[incident["sensor"], *hosts].append(incident)

    def of(self, rule: OfferedRule) -> list[Record]:
        """Return them in the order in which they were given."""
        return list(filter(rule.covers, self._by_hosts.get((rule.sensor, rule.source, rule.destination), ())))
