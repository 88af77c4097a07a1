"""The statistics of a host. Each is a decaying sum, its level, and all are judged by the same formula."""

from dataclasses import dataclass

import numpy as np

from udfs.method.constants import HOUR, MINUTE


@dataclass(frozen=True)
class Statistic:
    name: str
    role: str
    """Whether it is about a host as a "source" or as a "destination"."""
    half_life: float
    """In seconds. It is at least one window."""
    floor: float
    """The least level that peers are taken to reach, so that a handful of flows on a quiet sensor does not alert."""
    tail_power: float = 4.0
    """Twice the ratio is 2 to this power times as rare. Byte counts have heavier tails than flow counts, and time
    in rhythm and first contacts lighter ones.
    """
    in_bytes: bool = False


STATISTICS = (
    # Summed for each pair of hosts. A source's level is that of its highest pair.
    Statistic("repeats", "source", 10 * MINUTE, 10),
    Statistic("new_ports", "source", 30 * MINUTE, 10),
    Statistic("periodic_flows", "source", 2 * HOUR, 4, 5.0),
    Statistic("bytes_sent", "source", 10 * MINUTE, 2e6, 3.0, in_bytes=True),
    Statistic("bytes_received", "source", 10 * MINUTE, 5e7, 3.0, in_bytes=True),
    Statistic("surprisal", "source", 10 * MINUTE, 100),
    # Summed for each host.
    Statistic("flows", "source", 10 * MINUTE, 20),
    Statistic("new_destinations", "source", 30 * MINUTE, 5, 5.0),
    Statistic("inbound_flows", "destination", 10 * MINUTE, 20),
    Statistic("new_sources", "destination", 10 * MINUTE, 10),
)
REPEATS, NEW_PORTS, PERIODIC, SENT, RECEIVED, SURPRISAL, FLOWS, NEW_DESTINATIONS, INBOUND, NEW_SOURCES = range(10)
"""Positions in STATISTICS. Saved state is laid out by them."""

HALF_LIVES = np.array([statistic.half_life for statistic in STATISTICS])
FLOORS = np.array([statistic.floor for statistic in STATISTICS], np.float64)
TAIL_POWERS = np.array([statistic.tail_power for statistic in STATISTICS])
