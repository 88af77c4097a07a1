"""Rules, and which flows they match."""

import ipaddress
import socket
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, tzinfo
from functools import cached_property, partial
from typing import Any

import numpy as np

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
from udfs.method.policy.muting import NOT_MUTED, Muted
from udfs.method.window import Window
from udfs.rules.index import KeyIndex, RowMatches, RuleSet, first_of, rule_set

Network = ipaddress.IPv4Network | ipaddress.IPv6Network
Host = Network | str
"""A text is the name of a host, in an input that has names and not addresses."""
_DAY, _IPV4_ADDRESSES = 86_400, 2**32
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


def _address_number(text: str) -> int | None:
    """Return where an address stands among all, with IPv4 first. `parse_address` is too slow for a flood of them.

    >>> _address_number("::ffff:0.0.1.0"), _address_number("::1%eth0") - 2**32, _address_number("laptop")
    (256, 1, None)
    """
    text = text.partition("%")[0]
    try:
        if ":" not in text:
            return int.from_bytes(socket.inet_pton(socket.AF_INET, text))
        number = int.from_bytes(socket.inet_pton(socket.AF_INET6, text))
    except (OSError, ValueError):
        return None
    return number % _IPV4_ADDRESSES if number // _IPV4_ADDRESSES == 0xFFFF else _IPV4_ADDRESSES + number


def _admitted_by(host: Host) -> str | range:
    if isinstance(host, str):
        return host
    first = int(host.network_address) + _IPV4_ADDRESSES * (host.version == 6)
    return range(first, first + 2 ** (host.max_prefixlen - host.prefixlen))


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


@dataclass(frozen=True)
class NameRule:
    """The fields are the keys of a `[[name]]` table."""

    name: str
    regime: tuple[int, ...]
    sensor: tuple[str, ...] = ()


def _seconds_of_day(now: datetime) -> int:
    return now.hour * 3600 + now.minute * 60 + now.second


def _ranges_of_day(start: int, end: int) -> list[range]:
    return [range(start, end)] if start < end else [range(start, _DAY), range(end)]


def _of_host(index: KeyIndex, text: str) -> RuleSet:
    return index.of_number(_address_number(text)) | index.of_value(text)


class _MuteIndex:
    """An index for each key of the `[[mute]]` rules."""

    def __init__(self, rules: Sequence[MuteRule]) -> None:
        self.source = KeyIndex([list(map(_admitted_by, rule.source)) for rule in rules])
        self.destination = KeyIndex([list(map(_admitted_by, rule.destination)) for rule in rules])
        self.port = KeyIndex([rule.port for rule in rules])
        self.regime = KeyIndex([rule.regime for rule in rules])
        self.hours = KeyIndex([_ranges_of_day(*rule.hours) if rule.hours else [] for rule in rules])
        self.behaviour = KeyIndex([rule.muted_behaviours for rule in rules])
        self._sensor = KeyIndex([rule.sensor for rule in rules])
        self._day = KeyIndex([[range(rule.until.toordinal() + 1)] if rule.until else [] for rule in rules])
        self.naming_no_flows = rule_set(not rule.names_flows for rule in rules)
        self._behaviours = {behaviour for rule in rules for behaviour in rule.muted_behaviours}

        # Of rules that match equally many of a finding's flows, the one whose reason stands first is named.
        order = sorted(range(len(rules)), key=lambda position: bool(rules[position].behaviour))
        self._reasons = [rules[position].reason for position in order]
        self._reason_of_rule = np.append(np.argsort(order), NOT_MUTED)
        """The last is for the position -1, of no rule."""

    def in_force(self, sensor: str, now: datetime) -> RuleSet:
        return self._sensor.of_value(sensor) & self._day.of_number(now.toordinal())

    def of_port(self, text: str | None) -> RuleSet:
        return self.port.of_number(port_number(text))

    def muted(self, matches: RowMatches, of_drop: str | None) -> Muted:
        """Find each row's first rule with no behaviour, and for each behaviour the first rule with it before that."""

        def first_rules(sets: list[RuleSet]) -> np.ndarray:
            return self._reason_of_rule[list(map(first_of, sets))][matches.set_of_row]

        plain = [rules & self.behaviour.unlimited for rules in matches.sets]
        earlier = [rules & ((own & -own) - 1) for rules, own in zip(matches.sets, plain, strict=True)]
        by_behaviour = {}
        for behaviour in self._behaviours if any(earlier) else ():
            admitting = self.behaviour.of_value(behaviour)
            if any(sets := [rules & admitting for rules in earlier]):
                by_behaviour[behaviour] = first_rules(sets)
        return Muted(first_rules(plain), self._reasons, of_drop, by_behaviour)


@dataclass(frozen=True)
class Rules:
    """Times are event times in microseconds, so that a replay gives the same results."""

    mutes: tuple[MuteRule, ...] = ()
    names: tuple[NameRule, ...] = ()
    zone: tzinfo = UTC
    """The zone of the rules' hours and dates."""

    @cached_property
    def _index(self) -> _MuteIndex:
        return _MuteIndex(self.mutes)

    @cached_property
    def _name_indexes(self) -> tuple[KeyIndex, KeyIndex]:
        return KeyIndex([rule.sensor for rule in self.names]), KeyIndex([rule.regime for rule in self.names])

    def name_of(self, sensor: str, regime: int) -> str | None:
        if not self.names:
            return None
        sensors, regimes = self._name_indexes
        rules = sensors.of_value(sensor) & regimes.of_value(regime)
        return self.names[first_of(rules)].name if rules else None

    def mutes_sensor(self, sensor: str, time: int, kind: str = SILENCE) -> str | None:
        """Return the reason of a rule that mutes a silence of the sensor at that time, or a drop in its volume."""
        index, now = self._index, datetime.fromtimestamp(time // 10**6, self.zone)
        rules = index.in_force(sensor, now) & index.naming_no_flows & index.behaviour.of_value(kind)
        rules &= index.hours.of_number(_seconds_of_day(now))
        return self.mutes[first_of(rules)].reason if rules else None

    def mutes_lead(self, sensor: str, lead: Lead, time: int) -> bool:
        """A lead spans many hours and regimes, so a rule for only some of them does not mute it."""
        index, now = self._index, datetime.fromtimestamp(time // 10**6, self.zone)
        rules = index.in_force(sensor, now) & index.hours.unlimited & index.regime.unlimited
        rules &= _of_host(index.source, lead.source or "") & _of_host(index.destination, lead.destination or "")
        return bool(rules & index.of_port(lead.port) & index.behaviour.of_value(lead.behaviour))

    def mute(
        self, sensor: str, window: Window, model: Model, regime: int, in_regime: Callable[[], np.ndarray]
    ) -> Muted:
        """Match the rules against each flow of a window. With the first three arguments given, this is a `Mute`."""
        index, now = self._index, datetime.fromtimestamp(window.start // 10**6, self.zone)
        seconds_of_day = (window.times // 10**6 - window.start // 10**6 + _seconds_of_day(now)) % _DAY
        name = port_attribute(model.categorical)
        keys: list[tuple[KeyIndex, Any, Callable[[Any], RuleSet]]] = [
            (index.hours, seconds_of_day, index.hours.of_number),
            (index.destination, window.destinations, partial(_of_host, index.destination)),
            (index.source, window.sources, partial(_of_host, index.source)),
            (index.port, window.categories[model.categorical.index(name)] if name else None, index.of_port),
        ]
        rules = index.in_force(sensor, now) & index.regime.of_value(regime)
        for key, column, _ in keys:
            rules &= key.unlimited if column is None else rules
        matches = RowMatches([rules], np.zeros(len(window), np.int64))
        for key, column, admitting in keys:
            if matches.has_any(~key.unlimited):
                matches = matches.narrowed(column, admitting)
        if matches.has_any(~index.regime.unlimited):
            matches = matches.narrowed(in_regime(), lambda is_in: rules if is_in else index.regime.unlimited)
        return index.muted(matches, self.mutes_sensor(sensor, window.start, VOLUME_DROP))
