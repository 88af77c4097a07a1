"""What is remembered of a sensor's hosts."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from state.tables import Rows, row_type
from udfs.method.detectors.hosts.statistics import OF_HOSTS, OF_PAIRS, STATISTICS

SIDES, RECORDS = 2, 8
"""Records are kept for insiders and for strangers apart, and for more hosts than set the peers' level."""
RATIO_BINS = 128

HOST = row_type(
    *((statistic.name, "<u2") for statistic in OF_HOSTS),  # The levels come first, as 16-bit floats.
    ("clients", "<u2"),  # How many sources have contacted it.
    ("contact_service", "<u2"),  # The hash of the service that its latest first contact asked for.
    ("first_seen", "<u4"),  # In seconds since the network's origin.
)
PAIR = row_type(
    *((statistic.name, "<u2") for statistic in OF_PAIRS),
    ("services", "<u4"),  # A Bloom filter of the services that it used lately. 0 until its first flow.
    ("size", "<u2"),  # 256 times the natural log of its last flow's bytes.
    ("service", "u1"),  # The hash of its last flow's service.
    ("is_answer", "u1"),  # Whether the destination had contacted the source first.
)
BASELINE = row_type(
    ("level", "<f4"),  # The host's level in one statistic.
    ("baseline", "<f4"),  # The highest level that has been learnt as ordinary for it.
    ("peak", "<f4"),  # The highest level of the current episode; 0 if there is none.
    ("total", "<f4"),  # The episode's flows, or bytes.
    ("since", "<u4"),  # The episode's start, in seconds since the network's origin.
    ("alerted", "<u2"),  # Whether the episode has been an outlier.
    ("held", "<u2"),  # Whether the host was on hold when the row was last touched. If so, the peak is not learnt.
    ("held_peak", "<f4"),  # The highest peak that was not learnt for that reason.
    ("repeated_peak", "<f4"),  # The second highest.
    ("hold_first", "<u4"),
    ("hold_last", "<u4"),  # Its first and last alert. It has a hold of its own, which may outlast the host's.
    ("raised_at", "<u4"),  # When the baseline last rose.
    ("noted", "<f4"),  # The level at which it last gave a lead.
    ("partner", "<u8"),  # For a statistic of pairs, the key of the destination that the level belongs to.
)


def _by_statistic(number_type: str, *shape: int) -> np.dtype:
    """Return the type of one record with a column for each statistic. Kernels take its memory as a flat array."""
    return np.dtype([(statistic.name, number_type, shape) for statistic in STATISTICS])


@dataclass
class Hosts:
    """The host model of one sensor."""

    hosts: Rows = field(default_factory=partial(Rows.empty, HOST, 65_536))
    pairs: Rows = field(default_factory=partial(Rows.empty, PAIR, 81_920))
    baselines: Rows = field(default_factory=partial(Rows.empty, BASELINE, 16_384))
    peer_keys: np.ndarray = field(default_factory=partial(np.zeros, 1, _by_statistic("<u8", SIDES, RECORDS)))
    """The hosts that have stood out most in each statistic."""
    peer_levels: np.ndarray = field(default_factory=partial(np.zeros, 1, _by_statistic("<f8", SIDES, RECORDS)))
    """How far, decayed by age."""
    ratios: np.ndarray = field(default_factory=partial(np.zeros, 1, _by_statistic("<f8", RATIO_BINS)))
    """Decayed histograms of each ordinary window's highest ratio."""
    ceilings: np.ndarray = field(default_factory=partial(np.zeros, 1, _by_statistic("<f8", SIDES)))
    """The most that a record may be today; 0 on a statistic's first day, which has no limit."""
    watched: np.ndarray = field(default_factory=partial(np.zeros, 1, _by_statistic("<f8")))
    """The seconds for which each statistic has been kept."""
