"""What is remembered of a sensor's hosts. These layouts are saved as they stand: see state/journal.py."""

from dataclasses import dataclass

import numpy as np

from state.rows import Rows

PAIR_STATISTICS, HOST_STATISTICS = 6, 4
STATISTICS = PAIR_STATISTICS + HOST_STATISTICS
PEERS = 4
"""The peers' level is that of the host that has stood out fourth most, so three earlier attackers do not set it."""
RATIO_BINS = 128

_COMMON = [
    ("key", "<u8"),  # The hash of the address, of the two addresses, or of the address and the statistic.
    ("last", "<u4"),  # The start of the last window that touched the row, in seconds since `Hosts.origin`.
    ("activity", "<f4"),  # How many windows touched it, each decayed by its age.
]
HOST = np.dtype(
    [
        *_COMMON,
        ("levels", "<u2", HOST_STATISTICS),  # Decayed sums, as 16-bit floats.
        ("clients", "<u2"),  # How many sources have contacted it.
        ("contact_service", "<u2"),  # The hash of the service that its latest first contact asked for.
        ("first_seen", "<u4"),  # In seconds since `Hosts.origin`.
    ]
)
PAIR = np.dtype(
    [
        *_COMMON,
        ("levels", "<u2", PAIR_STATISTICS),
        ("services", "<u4"),  # A Bloom filter of the services that it used lately. 0 until its first flow.
        ("flow_time", "<u2"),  # The time of its last flow, in seconds modulo 65,536.
        ("gap", "<u2"),  # Seconds between its last two flows.
        ("size", "<u2"),  # 256 times the natural log of its last flow's bytes.
        ("service", "u1"),  # The hash of its last flow's service.
        ("is_answer", "u1"),  # Whether the destination had contacted the source first.
    ]
)
BASELINE = np.dtype(
    [
        *_COMMON,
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
    ]
)
ROW_TYPES = HOST, PAIR, BASELINE
CAPACITIES = 65_536, 81_920, 16_384
"""The most rows of each type. With their slot numbers they take 6.9 MB."""


@dataclass
class Hosts:
    """The host model of one sensor."""

    tables: tuple[Rows, ...]
    """One for each of ROW_TYPES."""
    peer_keys: np.ndarray
    """uint64[STATISTICS, PEERS]: the hosts that have stood out most in each statistic."""
    peer_levels: np.ndarray
    """float64[STATISTICS, PEERS]: how far, decayed by age."""
    ratios: np.ndarray
    """float64[STATISTICS, RATIO_BINS]: decayed histograms of each ordinary window's highest ratio."""
    origin: int = 0
    """The time from which the rows count seconds, in seconds since the Unix epoch."""
    last: int = 0
    """The start of the latest window with addresses, in seconds since `origin`."""
    observed: float = 0.0
    """Seconds for which hosts have been watched, without the long silences."""

    @classmethod
    def empty(cls) -> "Hosts":
        return cls(
            tuple(map(Rows.empty, ROW_TYPES)),
            np.zeros((STATISTICS, PEERS), np.uint64),
            np.zeros((STATISTICS, PEERS)),
            np.zeros((STATISTICS, RATIO_BINS)),
        )
