"""What is remembered of a sensor's hosts."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from state.tables import Rows, row_type
from udfs.method.detectors.hosts.statistics import OF_HOSTS, OF_PAIRS, STATISTICS

PEERS = 4
"""The peers' level is that of the host that has stood out fourth most, so three earlier attackers do not set it."""
RATIO_BINS = 128

HOST = row_type(
    *((statistic.name, "<u2") for statistic in OF_HOSTS),  # The levels come first, as 16-bit floats.
    ("clients", "<u2"),  # How many sources have contacted it.
    ("contact_service", "<u2"),  # The hash of the service that its latest first contact asked for.
    ("first_seen", "<u4"),  # In seconds since `Hosts.origin`.
)
PAIR = row_type(
    *((statistic.name, "<u2") for statistic in OF_PAIRS),
    ("services", "<u4"),  # A Bloom filter of the services that it used lately. 0 until its first flow.
    ("flow_time", "<u2"),  # The time of its last flow, in seconds modulo 65,536.
    ("gap", "<u2"),  # Seconds between its last two flows.
    ("size", "<u2"),  # 256 times the natural log of its last flow's bytes.
    ("service", "u1"),  # The hash of its last flow's service.
    ("is_answer", "u1"),  # Whether the destination had contacted the source first.
)
BASELINE = row_type(
    ("level", "<f4"),  # The host's level in one statistic.
    ("baseline", "<f4"),  # The highest level that has been learnt as ordinary for it.
    ("peak", "<f4"),  # The highest level of the current episode; 0 if there is none.
    ("total", "<f4"),  # The episode's flows, or bytes.
    ("since", "<u4"),  # The episode's start, in seconds since `Hosts.origin`.
    ("alerted", "<u2"),  # Whether the episode has been an outlier.
    ("held", "<u2"),  # Whether the host was on hold when the row was last touched. If so, the peak is not learnt.
    ("held_peak", "<f4"),  # The highest peak that was not learnt for that reason.
    ("repeated_peak", "<f4"),  # The second highest.
    ("partner", "<u8"),  # For a statistic of pairs, the key of the destination that the level belongs to.
)


def _by_statistic(number_type: str, length: int) -> np.ndarray:
    return np.zeros(1, [(statistic.name, number_type, length) for statistic in STATISTICS])


def matrix(by_statistic: np.ndarray) -> np.ndarray:
    """Return the same memory as an array with a column for each statistic, with a row for each."""
    return by_statistic.view(by_statistic.dtype[0].base).reshape(len(STATISTICS), -1)


@dataclass
class Hosts:
    """The three tables take at most 6.9 MB with their slot numbers."""

    hosts: Rows = field(default_factory=partial(Rows.empty, HOST, 65_536))
    pairs: Rows = field(default_factory=partial(Rows.empty, PAIR, 81_920))
    baselines: Rows = field(default_factory=partial(Rows.empty, BASELINE, 16_384))
    peer_keys: np.ndarray = field(default_factory=partial(_by_statistic, "<u8", PEERS))
    """The hosts that have stood out most in each statistic."""
    peer_levels: np.ndarray = field(default_factory=partial(_by_statistic, "<f8", PEERS))
    """How far, decayed by age."""
    ratios: np.ndarray = field(default_factory=partial(_by_statistic, "<f8", RATIO_BINS))
    """Decayed histograms of each ordinary window's highest ratio."""
    origin: int = 0
    """The time from which the rows count seconds, in seconds since the Unix epoch."""
    last: int = 0
    """The start of the latest window with addresses, in seconds since `origin`."""
    observed: float = 0.0
    """Seconds for which hosts have been watched, without the long silences."""
