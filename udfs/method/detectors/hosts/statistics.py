"""The statistics of a host. Each is a decaying sum, its level, and all are judged by the same formula."""

from dataclasses import dataclass

import numpy as np

from udfs.timestamps import MINUTE


@dataclass(frozen=True)
class Statistic:
    name: str
    """That of its columns in saved state."""
    number: int
    """It is part of the keys of its baselines, so it cannot change."""
    role: str
    """Whether it is about a host as a "source" or as a "destination"."""
    half_life: float
    """In seconds. It is at least one window."""
    floor: float
    """The least level that peers are taken to reach, so that a handful of flows on a quiet sensor does not alert."""
    tail_power: float = 4.0
    """Twice the ratio is 2 to this power times as rare. Byte counts have heavier tails than flow counts, and first
    contacts lighter ones.
    """
    pages: bool = True
    """False if its findings are of low severity. Such a statistic learns from all hosts, which keeps it quieter."""


OF_PAIRS = (
    Statistic("repeats", 0, "source", 10 * MINUTE, 10),
    Statistic("new_ports", 1, "source", 30 * MINUTE, 10),
    Statistic("bytes_sent", 3, "source", 10 * MINUTE, 2e6, 3.0),
    Statistic("bytes_received", 4, "source", 10 * MINUTE, 5e7, 3.0, pages=False),
    Statistic("surprisal", 5, "source", 10 * MINUTE, 100, pages=False),
)
"""Summed for each pair of hosts. A source's level is that of its highest pair."""
OF_HOSTS = (
    Statistic("flows", 6, "source", 10 * MINUTE, 20, pages=False),
    Statistic("new_destinations", 7, "source", 30 * MINUTE, 5, 5.0),
    Statistic("stray_contacts", 10, "source", 30 * MINUTE, 12, 5.0),
    Statistic("inside_contacts", 11, "source", 30 * MINUTE, 1.2, 5.0),
    Statistic("inbound_flows", 8, "destination", 10 * MINUTE, 20),
    Statistic("new_sources", 9, "destination", 10 * MINUTE, 10),
)
STATISTICS = OF_PAIRS + OF_HOSTS
PAIR_STATISTICS, HOST_STATISTICS, ALL_STATISTICS = len(OF_PAIRS), len(OF_HOSTS), len(STATISTICS)
REPEATS, NEW_PORTS, SENT, RECEIVED, SURPRISAL = range(PAIR_STATISTICS)
FLOWS, NEW_DESTINATIONS, STRAY_CONTACTS, INSIDE_CONTACTS, INBOUND, NEW_SOURCES = range(PAIR_STATISTICS, ALL_STATISTICS)
"""Positions in STATISTICS."""

NUMBERS = np.array([statistic.number for statistic in STATISTICS], np.uint64)
HALF_LIVES = np.array([statistic.half_life for statistic in STATISTICS])
FLOORS = np.array([statistic.floor for statistic in STATISTICS], np.float64)
TAIL_POWERS = np.array([statistic.tail_power for statistic in STATISTICS])
PAGES = np.array([statistic.pages for statistic in STATISTICS])
