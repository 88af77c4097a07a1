"""Hosts that are louder than they have been, and than their peers."""

import math
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from typing import Self

import numpy as np

from state.incidents import Subject
from udfs.method.detector import Detector, Observation, Permission
from udfs.method.detectors.hosts.baselines import Compared, follow_episodes, mark_outliers
from udfs.method.detectors.hosts.levels import LEAST_LEVEL, measure
from udfs.method.detectors.hosts.memory import Hosts, matrix
from udfs.method.detectors.hosts.peers import age_peers, odds_against, record_odds, remember_peers, remember_ratios
from udfs.method.detectors.hosts.sentence import FEW_FLOWS, host_sentence
from udfs.method.detectors.hosts.statistics import (
    HALF_LIVES,
    PAIR_STATISTICS,
    PERIODIC,
    STATISTICS,
    SURPRISAL,
    TAIL_POWERS,
)
from udfs.method.explain.groups import describe, subject_of, three_digits
from udfs.method.finding import OUTLIER_ODDS, Change, Episode, Finding
from udfs.method.options import WARM_UP
from udfs.method.tables import fetch, store
from udfs.timestamps import HOUR, MINUTE

HOST_WARM_UP = HOUR
"""What hosts do in their sensor's first hour, or its first WARM_UP windows, is their baseline: all are new then."""
LONGEST_EPISODE = 6 * HOUR
"""A rise that has not alerted after this long is learnt."""
FAMILIAR_RATIO = 2.5
"""A source behaves as it has before while its surprisal is at most this many times its baseline: bursts vary."""
LONGEST_SILENCE = 10 * MINUTE
"""A longer gap between windows counts as only this much time watched, since nothing was learnt in it."""
DESCRIBING_RATIO = 1.5
"""From this ratio on, a statistic may describe a host that another statistic has made alert."""
MAX_HOST_FINDINGS = 12
"""Hosts that are described before the strongest are chosen, which bounds the time in a flood."""
_BEFORE_FIRST = 7 * 86400
"""The clock starts this long before the first window, which may be a stray one that is dated ahead."""
_ONES, _NO_KEYS = np.ones(len(STATISTICS)), np.zeros(0, np.uint64)
_MOST_TELLING = "new_ports", "new_destinations", "periodic_flows", "new_sources", "repeats"
"""A host is described by the first of these in which it stands out, because they say more than a count or a size."""


def _sorted_keys(keys: list[int]) -> np.ndarray:
    return np.array(sorted(keys), np.uint64) if keys else _NO_KEYS


class LoudHosts(Detector):
    """Its arrays have one entry for each level that the window has raised."""

    name, memory_type, needs_addresses = "hosts", Hosts, True

    def __init__(self, seen: Observation, memory: Hosts, earlier: Sequence[Detector]) -> None:
        assert seen.traffic
        self._seen, self._traffic, self._memory = seen, seen.traffic, memory
        start, window = seen.window_fit.tensor.window.start // 1_000_000, seen.description.model.window / 1e6
        self._origin = memory.origin if memory.observed else start - _BEFORE_FIRST
        self._now = now = min(max(start - self._origin, 0), 2**32 - 1)
        elapsed = max(min(now - memory.last, LONGEST_SILENCE), window) if memory.observed else window
        self._observed, self._half_lives = memory.observed + elapsed, np.maximum(HALF_LIVES, window)
        self._records, self._histograms, self._peers = age_peers(
            matrix(memory.peer_levels), matrix(memory.ratios), float(elapsed)
        )
        self._measured = measure(memory, seen.traffic, self._half_lives, self._peers, now)
        self._levels, keys = self._measured.levels, (seen.traffic.host_keys, _sorted_keys(seen.recurring))
        longest = LONGEST_EPISODE, seen.options.hold / 1e6
        baselines = fetch(memory.baselines, self._levels.key)
        self._compared = Compared(
            baselines,
            *follow_episodes(baselines.rows, self._levels, *keys, self._half_lives, self._peers, now, window, longest),
        )
        self._at_record = record_odds(self._observed, window)
        self.judges_hosts = self._observed > max(HOST_WARM_UP, WARM_UP * window)
        self._highest, self._odds, self.odds = odds_against(
            self._histograms,
            self._levels.statistic,
            self._compared.ratios,
            self._at_record,
            self.judges_hosts / len(STATISTICS),
        )
        self._is_kept: np.ndarray | bool = True
        if self.odds > OUTLIER_ODDS:
            hosts = self._levels.host[self._ranked(self._odds > OUTLIER_ODDS)]
            self.suspects = list(dict.fromkeys(seen.traffic.host_keys[hosts].tolist()))

    def _ranked(self, is_wanted: np.ndarray) -> np.ndarray:
        (positions,) = is_wanted.nonzero()
        return positions[np.argsort(-self._odds[positions], kind="stable")]

    def _flows_behind(self, at: int) -> np.ndarray:
        """Tell for each flow whether it added to the level at that position."""
        levels, columns, number = self._levels, self._traffic.columns, int(self._levels.statistic[at])
        added = (columns.source if STATISTICS[number].role == "source" else columns.destination) == levels.host[at]
        added &= (self._measured.counted & (1 << number) > 0) & self._is_kept
        return added & (columns.destination == levels.partner[at]) if number < PAIR_STATISTICS else added

    @property
    def strongest(self) -> float:
        return float(self._odds.max(initial=0))

    def familiar_sources(self) -> list[int]:
        """They have sent flows as surprising before, and do nothing else unusual."""
        levels, rows = self._levels, self._compared.baselines.rows
        within = (levels.statistic == SURPRISAL) & (levels.level <= FAMILIAR_RATIO * rows["baseline"])
        unusual = np.bincount(levels.host[self._odds > OUTLIER_ODDS / 2], minlength=len(self._traffic.host_keys))
        return levels.host[within & (unusual[levels.host] == 0)].tolist()

    def learnt(self) -> list[Change]:
        levels, positions = self._levels, self._compared.learnt.nonzero()[0].tolist()
        hosts = {(STATISTICS[levels.statistic[at]].role, self._traffic.address(levels.host[at])) for at in positions}
        return [Change(None, **{role: host}) for role, host in sorted(hosts)]

    def _finding(self, at: int, odds: float) -> Finding:
        description, window_fit, levels = self._seen.description, self._seen.window_fit, self._levels
        row, number, host = self._compared.baselines.rows[at], int(levels.statistic[at]), int(levels.host[at])
        (name, role), total = (STATISTICS[number].name, STATISTICS[number].role), float(row["total"])
        seconds = max(self._now - int(row["since"]), 0) + description.model.window / 1e6
        # A level of L allows a burst of L, and a steady rate of L ln 2 for each half-life.
        scale = max(seconds * math.log(2) / self._half_lives[number], 1.0)
        per_level = levels.flows[at] / levels.amount[at] if number in (SURPRISAL, PERIODIC) else 1.0
        is_new = int(row["since"]) - int(self._measured.hosts.rows["first_seen"][host]) < HOUR / 4
        normal = 0.0 if is_new else max(row["baseline"], LEAST_LEVEL * self._peers[number]) * scale * per_level
        since = window_fit.tensor.window.start + description.model.window - round(seconds * 1e6)
        episode = Episode(name, self._traffic.address(host), role, is_new, since, round(total), three_digits(normal))
        positions = self._traffic.positions[self._flows_behind(at)]
        normal_share = min(normal / max(total, 1), 1.0) * len(positions) / max(description.history.flows, 1.0)
        group = describe(description, window_fit, positions, min(normal_share, 1.0), self._seen.options.units)
        kind, source, destination, port = subject_of(group)
        has_many_sources = role == "destination" and (group.flows < FEW_FLOWS or name == "new_sources")
        subject = Subject(
            kind,
            None if has_many_sources else source,
            None if name == "new_destinations" else destination,
            None if name == "new_ports" else port,
        )
        rows = window_fit.tensor.order[positions]
        return Finding(odds, subject, host_sentence(group, episode, seconds), group, rows, episode)

    def findings(self, least: float) -> Iterator[Finding]:
        """Yield one finding for each host and role: sources first, and among those the strongest."""
        levels, odds, by_host = self._levels, self._odds, dict[tuple[int, str], list[int]]()
        strong = self._ranked((odds >= least) | (self._compared.ratios > DESCRIBING_RATIO) & (odds > 0))
        for at in strong[: MAX_HOST_FINDINGS * len(STATISTICS)].tolist():
            by_host.setdefault((int(levels.host[at]), STATISTICS[levels.statistic[at]].role), []).append(at)
        for _, positions in sorted(list(by_host.items())[:MAX_HOST_FINDINGS], key=lambda one: one[0][1] != "source"):
            if odds[positions[0]] >= least:
                by_name = {STATISTICS[levels.statistic[at]].name: at for at in positions}
                described_by = next((by_name[name] for name in _MOST_TELLING if name in by_name), positions[0])
                yield self._finding(described_by, float(odds[positions[0]]))

    def without(self, is_kept: np.ndarray, is_muted: Callable[[Finding], object], earlier: Sequence[Detector]) -> Self:
        """Shrink each level to the share of its flows that are kept, and its odds along the statistic's tail."""
        rest, statistics, highest = copy(self), self._levels.statistic, np.zeros(len(STATISTICS))
        rest._is_kept, rest._odds = (kept := is_kept[self._traffic.positions]), self._odds.copy()
        for at in np.flatnonzero(self._odds).tolist():
            rest._odds[at] *= kept[self._flows_behind(at)].mean() ** TAIL_POWERS[statistics[at]]
        np.maximum.at(highest, statistics, rest._odds)
        rest.odds = float(highest.sum())
        return rest

    def learn(self, permission: Permission) -> Hosts:
        memory, levels, measured, now = self._memory, self._levels, self._measured, self._now
        ratios, rows, host_keys = self._compared.ratios, self._compared.baselines.rows, self._traffic.host_keys
        is_held = mark_outliers(rows, levels.host, host_keys, _sorted_keys(permission.held), self._odds)
        histograms, entrants = (
            self._histograms,
            (matrix(memory.peer_keys), self._records, host_keys, levels.host, levels.statistic),
        )
        if self.judges_hosts:
            histograms = remember_ratios(histograms, self._highest, ratios, is_held)
            # An outlier counts among its peers only up to the ratio at which it became one.
            most_odds = len(STATISTICS) * OUTLIER_ODDS / self._at_record
            peer_keys, peer_levels = remember_peers(*entrants, ratios, self._peers, most_odds)
        else:
            # A level takes several half-lives to fill up, so project where it will settle.
            filled = 1 - 0.5 ** (max(self._observed, HOST_WARM_UP / 2) / self._half_lives)
            projected = (levels.level / filled[levels.statistic] * ~is_held).astype(np.float32)
            rows["baseline"] = np.maximum(rows["baseline"], projected)
            peer_keys, peer_levels = remember_peers(*entrants, projected, _ONES, np.inf)
        return Hosts(
            store(memory.hosts, measured.hosts, measured.host_flows, now),
            store(memory.pairs, measured.pairs, measured.pair_flows, now),
            store(memory.baselines, self._compared.baselines, ratios, now),
            np.frombuffer(peer_keys, memory.peer_keys.dtype),
            np.frombuffer(peer_levels, memory.peer_levels.dtype),
            np.frombuffer(histograms, memory.ratios.dtype),
            self._origin,
            now,
            self._observed,
        )
