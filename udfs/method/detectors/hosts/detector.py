"""Hosts that are louder than they have been, and than their peers."""

import math
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from typing import Self

import numpy as np

from state.incidents import (
    BEACON,
    DOWNLOAD,
    FLOOD,
    LATERAL_MOVEMENT,
    SCAN,
    SWEEP,
    UNUSUAL_FLOWS,
    UPLOAD,
    Subject,
)
from udfs.method.behaviours import SLOWEST_FLOOD, behaviour_of_repeats
from udfs.method.detector import Detector, Observation, Permission
from udfs.method.detectors.hosts.comparing import FAINT_LEVEL, compare, learn
from udfs.method.detectors.hosts.levels import LEAST_LEVEL
from udfs.method.detectors.hosts.memory import Hosts
from udfs.method.detectors.hosts.sentence import FEW_FLOWS, host_sentence
from udfs.method.detectors.hosts.statistics import (
    FLOORS,
    FLOWS,
    INBOUND,
    INSIDE_CONTACTS,
    NEW_DESTINATIONS,
    NEW_PORTS,
    NEW_SOURCES,
    PAIR_STATISTICS,
    RECEIVED,
    REPEATS,
    SENT,
    STATISTICS,
    STRAY_CONTACTS,
    SURPRISAL,
    TAIL_POWERS,
)
from udfs.method.explain.groups import describe, subject_of, three_digits
from udfs.method.finding import OUTLIER_ODDS, Change, Episode, Finding
from udfs.method.sides import INTERNAL
from udfs.method.traffic import PROBE
from udfs.timestamps import HOUR

FAMILIAR_RATIO = 2.5
"""A source behaves as it has before while its surprisal is at most this many times its baseline: bursts vary."""
DESCRIBING_RATIO = 1.5
"""From this ratio on, a statistic may describe a host that another statistic has made alert."""
MAX_HOST_FINDINGS = 12
"""Hosts that are described before the strongest are chosen, which bounds the time in a flood."""
_TELLING = NEW_PORTS, NEW_DESTINATIONS, STRAY_CONTACTS, INSIDE_CONTACTS, NEW_SOURCES, REPEATS, SENT, RECEIVED
"""These name a behaviour, and the earlier ones say more. The others only count flows."""
_BEHAVIOURS = {NEW_PORTS: SCAN, SENT: UPLOAD, RECEIVED: DOWNLOAD, NEW_SOURCES: FLOOD}


class LoudHosts(Detector):
    """Its arrays have one entry for each level that the window has raised."""

    name, memory_type, needs_addresses = "hosts", Hosts, True

    def __init__(self, seen: Observation, memory: Hosts, earlier: Sequence[Detector]) -> None:
        assert seen.traffic
        self._seen, self._traffic, self._memory = seen, seen.traffic, memory
        self._compared = compared = compare(seen, memory)
        self._measured, self._levels = compared.measured, compared.measured.levels
        self._odds, self.odds, self.judges_hosts = compared.odds, compared.total_odds, compared.is_judged.item(FLOWS)
        self._is_kept: np.ndarray | bool = True
        if self.odds > OUTLIER_ODDS:
            hosts = self._levels["host"][self._ranked(self._odds > OUTLIER_ODDS)]
            self.suspects = list(dict.fromkeys(seen.traffic.host_keys[hosts].tolist()))

    def _ranked(self, is_wanted: np.ndarray) -> np.ndarray:
        (positions,) = is_wanted.nonzero()
        return positions[np.argsort(-self._odds[positions], kind="stable")]

    def _flows_behind(self, at: int) -> np.ndarray:
        """Tell for each flow whether it added to the level at that position."""
        levels, columns, number = self._levels, self._traffic.columns, int(self._levels["statistic"][at])
        added = (columns.source if STATISTICS[number].role == "source" else columns.destination) == levels["host"][at]
        added &= (self._measured.counted & (1 << number) > 0) & self._is_kept
        return added & (columns.destination == levels["partner"][at]) if number < PAIR_STATISTICS else added

    @property
    def strongest(self) -> float:
        return float(self._odds.max(initial=0))

    def familiar_sources(self) -> list[int]:
        """They have sent flows as surprising before, and do nothing else unusual."""
        levels, rows = self._levels, self._compared.baselines.rows
        within = (levels["statistic"] == SURPRISAL) & (levels["level"] <= FAMILIAR_RATIO * rows["baseline"])
        unusual = np.bincount(levels["host"][self._odds > OUTLIER_ODDS / 2], minlength=len(self._traffic.host_keys))
        return levels["host"][within & (unusual[levels["host"]] == 0)].tolist()

    def learnt(self) -> list[Change]:
        if not (positions := self._compared.learnt.nonzero()[0].tolist()):
            return []
        levels = self._levels
        hosts = {
            (STATISTICS[levels["statistic"][at]].role, self._traffic.address(levels["host"][at])) for at in positions
        }
        return [Change(None, **{role: host}) for role, host in sorted(hosts)]

    def _finding(self, at: int, odds: float) -> Finding:
        description, window_fit, levels = self._seen.description, self._seen.window_fit, self._levels
        row, number, host = self._compared.baselines.rows[at], int(levels["statistic"][at]), int(levels["host"][at])
        (name, role), total = (STATISTICS[number].name, STATISTICS[number].role), float(row["total"])
        seconds = max(self._seen.network.now - int(row["since"]), 0) + description.model.window / 1e6
        # A level of L allows a burst of L, and a steady rate of L ln 2 for each half-life.
        scale = max(seconds * math.log(2) / self._compared.half_lives[number], 1.0)
        per_level = levels["flows"][at] / levels["amount"][at] if number in (SURPRISAL, INSIDE_CONTACTS) else 1.0
        is_new = int(row["since"]) - int(self._measured.hosts.rows["first_seen"][host]) < HOUR / 4
        normal = 0.0 if is_new else max(row["baseline"], LEAST_LEVEL * levels["peers"][at]) * scale * per_level
        since = window_fit.tensor.window.start + description.model.window - round(seconds * 1e6)
        episode = Episode(name, self._traffic.address(host), role, is_new, since, round(total), three_digits(normal))
        positions = self._traffic.positions[is_behind := self._flows_behind(at)]
        normal_share = min(normal / max(total, 1), 1.0) * len(positions) / max(description.history.flows, 1.0)
        group = describe(description, window_fit, positions, min(normal_share, 1.0), self._seen.options)
        kind, source, destination, port = subject_of(group)
        has_many_sources = role == "destination" and (group.flows < FEW_FLOWS or number == NEW_SOURCES)
        subject = Subject(
            kind,
            None if has_many_sources else source,
            None if number in (NEW_DESTINATIONS, STRAY_CONTACTS) else destination,
            None if number == NEW_PORTS else port,
        )
        rows = window_fit.tensor.order[positions]
        behaviour = self._behaviour(number, subject, is_behind, total, seconds)
        clients = (
            int(self._measured.hosts.rows["clients"][levels["partner"][at]]) - 1 if number < PAIR_STATISTICS else 0
        )
        # A scan is all that goes to its host. Anything else is whole only if it keeps to one service of one host.
        is_whole = bool(subject.destination and (subject.port or number == NEW_PORTS)) and behaviour != UNUSUAL_FLOWS
        if number not in (SENT, RECEIVED) and episode.total <= len(rows):  # All its flows are in this window.
            seconds = max(float(np.ptp(self._traffic.columns.offset[is_behind])), 1.0)
        told = odds, subject, host_sentence(group, episode, seconds), group, rows, episode, behaviour, clients
        return Finding(*told, is_whole=is_whole, is_estimate=True)

    def _behaviour(self, statistic: int, subject: Subject, is_behind: np.ndarray, total: float, seconds: float) -> str:
        columns, gap = self._traffic.columns, seconds / max(total, 1)
        if statistic == REPEATS:
            behaviour = behaviour_of_repeats(int(np.median(columns.port[is_behind])), gap, total)
            if behaviour != BEACON:  # That takes a rhythm, which this level does not know.
                return behaviour
        if statistic in (REPEATS, FLOWS, INBOUND):
            is_from_many = statistic == INBOUND and not subject.source
            return (
                FLOOD
                if is_from_many or (subject.destination and subject.port and gap <= SLOWEST_FLOOD)
                else UNUSUAL_FLOWS
            )
        if statistic in (NEW_DESTINATIONS, STRAY_CONTACTS, INSIDE_CONTACTS):
            gets_in = (columns.direction[is_behind] == INTERNAL) & (columns.traits[is_behind] & PROBE == 0)
            return LATERAL_MOVEMENT if gets_in.mean() > 0.5 else SWEEP
        return _BEHAVIOURS.get(statistic, UNUSUAL_FLOWS)

    def faint_findings(self) -> Iterator[tuple[float, Finding]]:
        for at in self._compared.faint[:MAX_HOST_FINDINGS].tolist():
            floors = float(self._levels["level"][at] / FLOORS[self._levels["statistic"][at]])
            yield math.log2(floors / FAINT_LEVEL + 1), self._finding(at, 0.0)

    def findings(self, least: float) -> Iterator[Finding]:
        """Yield the findings of the strongest hosts, sources first. A mere count lends its odds to a telling one."""
        levels, odds, by_host = self._levels, self._odds, dict[tuple[int, str], list[int]]()
        strong = self._ranked((odds >= least) | (self._compared.ratios > DESCRIBING_RATIO) & (odds > 0))
        for at in strong[: MAX_HOST_FINDINGS * len(STATISTICS)].tolist():
            by_host.setdefault((int(levels["host"][at]), STATISTICS[levels["statistic"][at]].role), []).append(at)
        for _, positions in sorted(list(by_host.items())[:MAX_HOST_FINDINGS], key=lambda one: one[0][1] != "source"):
            by_statistic = {int(levels["statistic"][at]): at for at in positions}
            of_counts = max((odds[at] for number, at in by_statistic.items() if number not in _TELLING), default=0.0)
            telling = [by_statistic[number] for number in _TELLING if number in by_statistic]
            for place, at in enumerate(telling or positions[:1]):
                if (its_odds := float(max(odds[at], of_counts * (place == 0)))) >= least:
                    yield self._finding(at, its_odds)

    def without(self, is_kept: np.ndarray, is_muted: Callable[[Finding], object], earlier: Sequence[Detector]) -> Self:
        """Shrink each level to the share of its flows that are kept, and its odds along the statistic's tail."""
        rest, statistics, highest = copy(self), self._levels["statistic"], np.zeros(len(STATISTICS))
        rest._is_kept, rest._odds = (kept := is_kept[self._traffic.positions]), self._odds.copy()
        for at in np.flatnonzero(self._odds).tolist():
            rest._odds[at] *= kept[self._flows_behind(at)].mean() ** TAIL_POWERS[statistics[at]]
        np.maximum.at(highest, statistics, rest._odds)
        rest.odds = float(highest.sum())
        return rest

    def learn(self, permission: Permission) -> Hosts:
        return learn(self._seen, self._memory, self._compared, permission.held)
