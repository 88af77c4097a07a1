"""Rules, and which flows they match."""

import ipaddress
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, date, datetime, tzinfo
from functools import cached_property

import numpy as np
import pyarrow as pa

from state.description import Model
from state.incidents import (
    BEACON,
    DOWNLOAD,
    FLOOD,
    GUESSING,
    LATERAL_MOVEMENT,
    SCAN,
    SILENCE,
    SWEEP,
    TUNNEL,
    UNUSUAL_FLOWS,
    UPLOAD,
    VOLUME_DROP,
)
from udfs.method.explain.sentence import port_attribute
from udfs.method.finding import Lead
from udfs.method.policy.muting import NOT_MUTED, BehaviourMatch, Muted
from udfs.method.window import Window

Network = ipaddress.IPv4Network | ipaddress.IPv6Network
Host = Network | str
"""A text is the name of a host, in an input that has names and not addresses."""
_DAY = 86_400
_ALSO_SHOWS_AS = {SCAN: (SWEEP,), SWEEP: (SCAN,), LATERAL_MOVEMENT: (SCAN, SWEEP)}
_ON_ONE_HOST_ALSO_AS = {SWEEP: (LATERAL_MOVEMENT,)}
_ON_ONE_SERVICE_ALSO_AS = {
    TUNNEL: (BEACON, FLOOD, UPLOAD, DOWNLOAD),
    GUESSING: (BEACON, FLOOD),
    FLOOD: (BEACON, TUNNEL, GUESSING, UPLOAD, DOWNLOAD),
}
"""The names that one deed gets in some of its windows. It goes one way: a tunnel's first lookups are a beacon, but a
beacon that turns into a tunnel is news."""


def parse_address(text: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    """
    >>> parse_address("::ffff:10.0.0.1"), parse_address("laptop")
    (IPv4Address('10.0.0.1'), None)
    """
    try:
        address = ipaddress.ip_address(text.partition("%")[0])
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def _is_among(text: str, hosts: tuple[Host, ...]) -> bool:
    address = parse_address(text)
    return any(text == host if isinstance(host, str) else address is not None and address in host for host in hosts)


def _rows_where(texts: pa.StringArray | None, rows: np.ndarray, test: Callable[[str], bool]) -> np.ndarray:
    """Return those of the rows whose text passes the test. Each distinct text is tested once."""
    if texts is None:
        return rows[:0]
    encoded = texts.take(rows).dictionary_encode()
    return rows[np.array([test(text) for text in encoded.dictionary.to_pylist()], bool)[encoded.indices.to_numpy()]]


def port_number(text: str | None) -> int | None:
    """
    >>> port_number("443"), port_number("70000"), port_number("3.1")
    (443, None, None)
    """
    return int(text) if text and text.isdecimal() and len(text) <= 5 and int(text) < 65536 else None


@dataclass(frozen=True)
class MuteRule:
    """The fields are the keys of a `[[mute]]` table. One that is empty or None matches everything."""

    reason: str
    source: tuple[Host, ...] = ()
    destination: tuple[Host, ...] = ()
    port: tuple[range, ...] = ()
    sensor: tuple[str, ...] = ()
    regime: tuple[int, ...] = ()
    hours: tuple[int, int] | None = None
    """The start and the end, in seconds of the day. An end before the start is on the next day."""
    until: date | None = None
    behaviour: tuple[str, ...] = ()

    @property
    def names_flows(self) -> bool:
        return bool(self.source or self.destination or self.port or self.regime)

    @cached_property
    def muted_behaviours(self) -> frozenset[str]:
        """Its behaviours, and the other names of those deeds. They count only if the rule names a host."""
        names = set(self.behaviour)
        for own in self.behaviour if self.source or self.destination else ():
            names.update([UNUSUAL_FLOWS, *_ALSO_SHOWS_AS.get(own, ())])
            if self.destination:
                names.update(_ON_ONE_HOST_ALSO_AS.get(own, ()))
            if self.destination and self.port:
                names.update(_ON_ONE_SERVICE_ALSO_AS.get(own, ()))
        return frozenset(names)

    def has_behaviour(self, behaviour: str) -> bool:
        return not self.behaviour or behaviour in self.muted_behaviours

    def holds(self, sensor: str, now: datetime) -> bool:
        """Tell whether the rule is in force for that sensor on that date."""
        return (not self.sensor or sensor in self.sensor) and (not self.until or now.date() <= self.until)

    def in_hours(self, seconds_of_day: np.ndarray) -> np.ndarray:
        start, end = self.hours or (0, _DAY)
        return (seconds_of_day - start) % _DAY < ((end - start) % _DAY or _DAY)

    def _has_port(self, text: str) -> bool:
        return (number := port_number(text)) is not None and any(number in ports for ports in self.port)

    def covers(self, source: str | None, destination: str | None, port: str | None, behaviour: str) -> bool:
        """Tell whether a lead or an incident has the rule's addresses, port and behaviour."""
        ends = (source, self.source), (destination, self.destination)
        has_ends = all(not hosts or _is_among(address or "", hosts) for address, hosts in ends)
        return has_ends and (not self.port or self._has_port(port or "")) and self.has_behaviour(behaviour)

    def matching(self, window: Window, model: Model, rows: np.ndarray) -> np.ndarray:
        """Return those of the rows that have the rule's port and addresses."""
        if self.port:
            name = port_attribute(model.categorical)
            rows = _rows_where(window.categories[model.categorical.index(name)] if name else None, rows, self._has_port)
        if self.destination:
            rows = _rows_where(window.destinations, rows, lambda text: _is_among(text, self.destination))
        if self.source:
            rows = _rows_where(window.sources, rows, lambda text: _is_among(text, self.source))
        return rows


@dataclass(frozen=True)
class NameRule:
    """The fields are the keys of a `[[name]]` table."""

    name: str
    regime: tuple[int, ...]
    sensor: tuple[str, ...] = ()


def _seconds_of_day(now: datetime) -> int:
    return now.hour * 3600 + now.minute * 60 + now.second


@dataclass(frozen=True)
class Rules:
    """Times are event times in microseconds, so that a replay gives the same results."""

    mutes: tuple[MuteRule, ...] = ()
    names: tuple[NameRule, ...] = ()
    zone: tzinfo = UTC
    """The zone of the rules' hours and dates."""

    def name_of(self, sensor: str, regime: int) -> str | None:
        named = (rule for rule in self.names if regime in rule.regime and (not rule.sensor or sensor in rule.sensor))
        return next((rule.name for rule in named), None)

    def mutes_sensor(self, sensor: str, time: int, kind: str = SILENCE) -> str | None:
        """Return the reason of a rule that mutes a silence of the sensor at that time, or a drop in its volume."""
        now = datetime.fromtimestamp(time // 10**6, self.zone)
        for rule in self.mutes:
            is_about_it = not rule.names_flows and rule.has_behaviour(kind)
            if is_about_it and rule.holds(sensor, now) and rule.in_hours(np.array(_seconds_of_day(now))):
                return rule.reason
        return None

    def mutes_lead(self, sensor: str, lead: Lead, time: int) -> bool:
        """A lead spans many hours and regimes, so a rule for only some of them does not mute it."""
        now = datetime.fromtimestamp(time // 10**6, self.zone)
        about = lead.source, lead.destination, lead.port, lead.behaviour
        return any(
            rule.holds(sensor, now) and not (rule.hours or rule.regime) and rule.covers(*about) for rule in self.mutes
        )

    def mute(
        self, sensor: str, window: Window, model: Model, regime: int, in_regime: Callable[[], np.ndarray]
    ) -> Muted:
        """Match the rules against each flow of a window. With the first three arguments given, this is a `Mute`."""
        now = datetime.fromtimestamp(window.start // 10**6, self.zone)
        seconds_of_day = window.times // 10**6 - window.start // 10**6 + _seconds_of_day(now)
        rule_of_row, by_behaviour = np.full(len(window), NOT_MUTED), []
        for number, rule in enumerate(self.mutes):
            if rule.holds(sensor, now) and (not rule.regime or regime in rule.regime):
                eligible = (rule_of_row == NOT_MUTED) & rule.in_hours(seconds_of_day)
                rows = np.flatnonzero(eligible & in_regime() if rule.regime else eligible)
                rows = rule.matching(window, model, rows)
                if not rule.behaviour:
                    rule_of_row[rows] = number
                elif len(rows):
                    is_matched = np.bincount(rows, minlength=len(window)) > 0
                    by_behaviour.append(BehaviourMatch(rule.reason, rule.muted_behaviours, is_matched))
        of_drop = self.mutes_sensor(sensor, window.start, VOLUME_DROP)
        return Muted(rule_of_row, [rule.reason for rule in self.mutes], of_drop, by_behaviour)
