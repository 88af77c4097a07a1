"""Setting a window's levels against their hosts' baselines and their peers, and learning from the outcome."""

from dataclasses import dataclass

import numpy as np

from udfs.kernels.compiling import kernel
from udfs.method.detector import Observation
from udfs.method.detectors.hosts.baselines import follow_episodes, mark_outliers, note_faint
from udfs.method.detectors.hosts.levels import Measured, measure
from udfs.method.detectors.hosts.memory import BASELINE, RECORDS, SIDES, Hosts
from udfs.method.detectors.hosts.peers import DAILY_RISE, age_peers, odds_against, remember_peers, remember_ratios
from udfs.method.detectors.hosts.statistics import (
    ALL_STATISTICS,
    HALF_LIVES,
    INSIDE_CONTACTS,
    NEW_PORTS,
    STRAY_CONTACTS,
)
from udfs.method.options import WARM_UP
from udfs.method.tables import Fetched, Indexed, copies_of, store, with_index
from udfs.timestamps import DAY, HOUR

HOST_WARM_UP = HOUR
"""What hosts do in their sensor's first hour, or its first WARM_UP windows, is their baseline: all are new then."""
LONGEST_EPISODE = 6 * HOUR
"""A rise that has not alerted after this long is learnt."""
FAINT_LEVEL = 3.0
"""An inside host that explores at this many floors gives a lead, even if it always has."""
_EXPLORING = NEW_PORTS, STRAY_CONTACTS, INSIDE_CONTACTS
_NO_KEYS = np.zeros(0, np.uint64)


@dataclass(slots=True)
class Compared:
    measured: Measured
    half_lives: np.ndarray
    aged: tuple[np.ndarray, np.ndarray, np.ndarray]
    """The results of `age_peers`."""
    baselines: Fetched
    """This and the next three have one entry for each level."""
    ratios: np.ndarray
    """float32: the level, over the sum of the host's baseline and its peers'."""
    learnt: np.ndarray
    """Whether an episode that had alerted has just been taken into the baseline."""
    odds: np.ndarray
    total_odds: float
    highest: np.ndarray
    """See `odds_against`."""
    is_judged: np.ndarray
    """For each statistic, whether its warm-up is over."""
    faint: np.ndarray
    """The positions of the levels that give a lead."""


def _sorted_keys(keys: list[int]) -> np.ndarray:
    return np.array(sorted(keys), np.uint64) if keys else _NO_KEYS


@kernel
def _compare(
    baselines: Indexed,
    levels: np.ndarray,
    host_keys: np.ndarray,
    recurring: np.ndarray,
    histograms: np.ndarray,
    watched_before: np.ndarray,
    half_lives: np.ndarray,
    now: int,
    elapsed: float,
    window: float,
    hold: float,
) -> tuple:
    """Return the fields of `Compared` from `baselines` on."""
    slots, words = copies_of(baselines, levels["key"].copy())
    rows, watched = words.reshape(-1).view(BASELINE), watched_before + elapsed
    ratios, learnt = follow_episodes(
        rows, levels, host_keys, recurring, half_lives, now, window, (LONGEST_EPISODE, hold)
    )
    is_judged = watched > max(HOST_WARM_UP, WARM_UP * window)
    highest, odds, total = odds_against(histograms, levels["statistic"], ratios, watched, window, is_judged)
    faint = note_faint(rows, levels, _EXPLORING, FAINT_LEVEL)
    return slots, words, ratios, learnt, odds, total, highest, is_judged, faint


def compare(seen: Observation, memory: Hosts) -> Compared:
    """The memory is not changed."""
    assert seen.traffic
    now, elapsed, window = seen.network.now, seen.network.elapsed, seen.description.model.window / 1e6
    half_lives = np.maximum(HALF_LIVES, window)
    _, histograms, peers = aged = age_peers(np.frombuffer(memory.peer_levels), np.frombuffer(memory.ratios), elapsed)
    measured = measure(memory, seen.traffic, half_lives, peers, now)
    slots, words, *rest = _compare(
        with_index(memory.baselines),
        measured.levels,
        seen.traffic.host_keys,
        _sorted_keys(seen.recurring),
        histograms,
        np.frombuffer(memory.watched),
        half_lives,
        now,
        elapsed,
        window,
        seen.options.hold / 1e6,
    )
    return Compared(measured, half_lives, aged, Fetched(slots, words, BASELINE), *rest)


@kernel
def _learn(
    rows: np.ndarray,
    levels: np.ndarray,
    host_keys: np.ndarray,
    held: np.ndarray,
    outcome: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    aged: tuple[np.ndarray, np.ndarray, np.ndarray],
    before: tuple[np.ndarray, np.ndarray, np.ndarray],
    half_lives: np.ndarray,
    now: int,
    elapsed: float,
    hold: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Change the baselines' rows and `aged` in place. Return the new `peer_keys`, `ceilings` and `watched`."""
    (ratios, odds, highest, is_judged), (records, histograms, peers) = outcome, aged
    keys = before[0].copy().reshape(ALL_STATISTICS, SIDES, RECORDS)
    ceilings, watched = before[1].copy().reshape(ALL_STATISTICS, SIDES), before[2] + elapsed
    is_held, values = mark_outliers(rows, levels, host_keys, held, odds, now, hold), np.empty(len(levels))
    remember_ratios(histograms, highest, ratios, is_held, is_judged)
    for i in range(len(levels)):
        statistic, values[i] = levels[i].statistic, ratios[i] * levels[i].peers
        if not (is_judged[statistic] or is_held[i]):
            # A level takes several half-lives to fill up, so project where it will settle.
            filled = 1 - 0.5 ** (max(watched[statistic], HOST_WARM_UP / 2) / half_lives[statistic])
            values[i] = levels[i].level / filled
            rows[i].baseline = max(rows[i].baseline, values[i])
    for statistic in range(ALL_STATISTICS):
        if watched[statistic] // DAY > before[2][statistic] // DAY:
            for side in range(SIDES):
                ceilings[statistic, side] = DAILY_RISE * peers[statistic, side]
    remember_peers(keys, records, ceilings, host_keys, levels, values, is_held)
    return keys, ceilings, watched


def learn(seen: Observation, memory: Hosts, compared: Compared, held: list[int]) -> Hosts:
    """Return the memory after the window. `held` are the keys of the hosts that may not be learnt."""
    assert seen.traffic
    measured, now, (peer_levels, histograms, _) = compared.measured, seen.network.now, compared.aged
    peer_keys, ceilings, watched = _learn(
        compared.baselines.rows,
        measured.levels,
        seen.traffic.host_keys,
        _sorted_keys(held),
        (compared.ratios, compared.odds, compared.highest, compared.is_judged),
        compared.aged,
        (np.frombuffer(memory.peer_keys, np.uint64), np.frombuffer(memory.ceilings), np.frombuffer(memory.watched)),
        compared.half_lives,
        now,
        seen.network.elapsed,
        seen.options.hold / 1e6,
    )
    return Hosts(
        store(memory.hosts, measured.hosts, measured.host_flows, now),
        store(memory.pairs, measured.pairs, measured.pair_flows, now),
        store(memory.baselines, compared.baselines, compared.ratios, now),
        np.frombuffer(peer_keys, memory.peer_keys.dtype),
        np.frombuffer(peer_levels, memory.peer_levels.dtype),
        np.frombuffer(histograms, memory.ratios.dtype),
        np.frombuffer(ceilings, memory.ceilings.dtype),
        np.frombuffer(watched, memory.watched.dtype),
    )
