"""The host model's step: judge a window's hosts against their past and their peers, and then learn from them."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from state.description import Description
from state.hosts import CAPACITIES, PAIR_STATISTICS, Hosts
from udfs.kernels.hashing import texts_at
from udfs.method.constants import (
    FAMILIAR_RATIO,
    HOST_WARM_UP,
    LONGEST_EPISODE,
    LONGEST_EPISODE_WINDOWS,
    LONGEST_SILENCE,
    MAX_NAME,
    WARM_UP,
)
from udfs.method.hosts.baselines import OUTLIER_ODDS, Compared, compare, mark_outliers
from udfs.method.hosts.flows import HostFlows, host_flows
from udfs.method.hosts.levels import Measured, measure
from udfs.method.hosts.peers import (
    age_peers,
    odds_against,
    record_odds,
    remember_peers,
    remember_ratios,
)
from udfs.method.hosts.statistics import HALF_LIVES, STATISTICS, SURPRISAL
from udfs.method.hosts.table import store
from udfs.method.opsifi.tensor import Tensor
from udfs.method.options import Options
from udfs.method.scoring.holds import recurring_causes

_BEFORE_FIRST = 7 * 86400
"""The clock starts this long before the first window, which may be a stray one that is dated ahead."""
_ONES, _NO_KEYS = np.ones(len(STATISTICS)), np.zeros(0, np.uint64)


@dataclass(slots=True)
class HostAssessment:
    """What the host model makes of one window. Arrays have one entry for each of `measured.levels`."""

    hosts: Hosts
    """The model before the window, with its clock moved on to it."""
    tensor: Tensor
    flows: HostFlows
    measured: Measured
    compared: Compared
    half_lives: np.ndarray
    peers: np.ndarray
    """float64[STATISTICS]: the peers' levels."""
    at_record: float
    """The odds against a ratio of 1."""
    warming_up: bool
    highest: np.ndarray
    """The position of each statistic's highest ratio, or -1."""
    odds: np.ndarray
    """What each level would add to the window's odds. They are shared out among the statistics."""
    total_odds: float
    """The sum of the `highest` ones."""

    def outliers(self) -> list[int]:
        """Return the keys of the hosts that are too unusual to be learnt, the most unusual first."""
        if self.total_odds <= OUTLIER_ODDS:
            return []
        (positions,) = (self.odds > OUTLIER_ODDS).nonzero()
        ranked = sorted(positions.tolist(), key=lambda at: -self.odds[at])
        return [int(self.flows.host_keys[self.measured.levels.host[at]]) for at in ranked]

    def familiar(self) -> np.ndarray:
        """Return the numbers of the sources that have sent flows as surprising before, and do nothing else unusual."""
        levels, rows = self.measured.levels, self.compared.baselines.rows
        within = (levels.statistic == SURPRISAL) & (levels.level <= FAMILIAR_RATIO * rows["baseline"])
        unusual = np.bincount(levels.host[self.odds > OUTLIER_ODDS / 2], minlength=len(self.flows.host_keys))
        return levels.host[within & (unusual[levels.host] == 0)]

    def learnt(self) -> list[tuple[str, str]]:
        """Return the role and the address of each host whose alerting episode has just become its baseline."""
        levels, positions = self.measured.levels, self.compared.learnt.nonzero()[0].tolist()
        if not positions:
            return []
        found = {(STATISTICS[levels.statistic[at]].role, int(levels.host[at])) for at in positions}
        return sorted((role, self.address(host)) for role, host in found)

    def flows_behind(self, at: int) -> np.ndarray:
        """Tell for each of `flows` whether it added to the level at that position."""
        levels, columns = self.measured.levels, self.flows.columns
        number = int(levels.statistic[at])
        added = (columns.source if STATISTICS[number].role == "source" else columns.destination) == levels.host[at]
        added &= self.measured.counted & (1 << number) > 0
        return added & (columns.destination == levels.partner[at]) if number < PAIR_STATISTICS else added

    def address(self, host: int) -> str:
        columns, window = self.flows.columns, self.tensor.window
        for numbers, addresses in ((columns.source, window.sources), (columns.destination, window.destinations)):
            if addresses is not None and len(flows := np.flatnonzero(numbers == host)[:1]):
                return texts_at(addresses, self.tensor.order[self.flows.positions[flows]])[0][:MAX_NAME]
        return ""


def _advanced(hosts: Hosts, start: int, window: float) -> tuple[Hosts, np.ndarray]:
    """Move the model on to the window that starts at `start` microseconds. Also return the peers' levels by then."""
    origin = hosts.origin if hosts.observed else start // 1_000_000 - _BEFORE_FIRST
    now = min(max(start // 1_000_000 - origin, 0), 2**32 - 1)
    elapsed = max(min(now - hosts.last, LONGEST_SILENCE), window) if hosts.observed else window
    records, ratios, peers = age_peers(hosts.peer_levels, hosts.ratios, float(elapsed))
    return Hosts(hosts.tables, hosts.peer_keys, records, ratios, origin, now, hosts.observed + elapsed), peers


@cache
def _half_lives(window: float) -> np.ndarray:
    return np.maximum(HALF_LIVES, window)


def _sorted_keys(keys: list[int]) -> np.ndarray:
    return np.array(sorted(keys), np.uint64) if keys else _NO_KEYS


def assess_hosts(
    description: Description, tensor: Tensor, surprisal: np.ndarray, options: Options
) -> HostAssessment | None:
    """Judge the window's hosts. Return None if it has no addresses. The description is not changed."""
    flows = host_flows(description.model, tensor, surprisal, options.units)
    if flows is None:
        return None
    window = description.model.window / 1e6
    hosts, peers = _advanced(description.hosts, tensor.window.start, window)
    half_lives = _half_lives(window)
    measured = measure(hosts, flows, half_lives, peers, hosts.last)
    longest = max(LONGEST_EPISODE, LONGEST_EPISODE_WINDOWS * window), options.hold / 1e6
    recurring = _sorted_keys(recurring_causes(description.holds, tensor.window.start, options.hold))
    compared = compare(
        hosts.tables[2], measured.levels, flows.host_keys, recurring, half_lives, peers, hosts.last, window, longest
    )
    at_record = record_odds(hosts.observed, window)
    warming_up = hosts.observed <= max(HOST_WARM_UP, WARM_UP * window)
    share = 0.0 if warming_up else 1 / len(STATISTICS)
    odds = odds_against(hosts.ratios, measured.levels.statistic, compared.ratios, at_record, share)
    return HostAssessment(hosts, tensor, flows, measured, compared, half_lives, peers, at_record, warming_up, *odds)


def learn_hosts(assessed: HostAssessment, held: list[int]) -> Hosts:
    """Return the model after the window. `held` are the keys of the hosts whose behaviour may not be learnt yet."""
    hosts, levels, ratios = assessed.hosts, assessed.measured.levels, assessed.compared.ratios
    rows, host_keys = assessed.compared.baselines.rows, assessed.flows.host_keys
    is_held = mark_outliers(rows, levels.host, host_keys, _sorted_keys(held), assessed.odds)
    histograms, entrants = hosts.ratios, (hosts.peer_keys, hosts.peer_levels, host_keys, levels.host, levels.statistic)
    if assessed.warming_up:
        # A level takes several half-lives to fill up, so project where it will settle.
        filled = 1 - 0.5 ** (max(hosts.observed, HOST_WARM_UP / 2) / assessed.half_lives)
        projected = (levels.level / filled[levels.statistic] * ~is_held).astype(np.float32)
        rows["baseline"] = np.maximum(rows["baseline"], projected)
        peer_keys, peer_records = remember_peers(*entrants, projected, _ONES, np.inf)
    else:
        histograms = remember_ratios(histograms, assessed.highest, ratios, is_held)
        # An outlier counts among its peers only up to the ratio at which it became one.
        most_odds = len(STATISTICS) * OUTLIER_ODDS / assessed.at_record
        peer_keys, peer_records = remember_peers(*entrants, ratios, assessed.peers, most_odds)

    measured = assessed.measured
    host_table, pair_table, baseline_table = hosts.tables
    most_hosts, most_pairs, most_baselines = CAPACITIES
    tables = (
        store(host_table, measured.hosts, measured.host_flows, most_hosts, hosts.last),
        store(pair_table, measured.pairs, measured.pair_flows, most_pairs, hosts.last),
        store(baseline_table, assessed.compared.baselines, ratios, most_baselines, hosts.last),
    )
    return Hosts(tables, peer_keys, peer_records, histograms, hosts.origin, hosts.last, hosts.observed)
