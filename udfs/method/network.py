"""What all detectors of hosts share: their clock, which hosts are inside, and which of those are scanned all day."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from state.tables import Rows, row_type
from udfs.kernels.compiling import kernel
from udfs.kernels.hashing import mix
from udfs.kernels.index import number_keys
from udfs.method.options import Options
from udfs.method.ports import LOGIN
from udfs.method.sides import EXTERNAL, GROUP, INBOUND, INSIDE, direction_of, mark_sides, network_table
from udfs.method.tables import fetch, store
from udfs.method.traffic import PROBE, Columns, Traffic
from udfs.method.window import LOCAL_DESTINATION, LOCAL_SOURCE
from udfs.timestamps import HOUR, MINUTE

NETWORK = "network"
"""The name of its memory."""
LONGEST_SILENCE = 10 * MINUTE
"""A longer gap between windows counts as only this much time watched, since nothing was learnt in it."""
BUSIEST_DECAY, MAX_BUSIEST = 0.5 ** (1 / 2000), 4
"""A host's share of the flows is a mean over about 2,000 windows, not over flows, so that no flood makes its source
the sensor's own host. It is kept for the four busiest."""
PROBES_AN_HOUR = 3
"""A host was scanned in an hour if strangers probed this many of its ports, or this many came to its login services."""
SCANNED_SHARE = 1 / 3
"""It is scanned all day if it was in this share of the last 24 hours."""
_BEFORE_FIRST = 7 * 86400
"""The clock starts this long before the first window, which may be a stray one that is dated ahead."""
_EXPOSED = row_type(
    ("hours", "<u4"),  # Bit h is set if it was scanned h hours before the hour of `last`.
    ("probes", "<u4"),  # A Bloom filter of that hour's probes.
)


@dataclass
class Network:
    origin: int = 0
    """The time from which the clock counts seconds, in seconds since the Unix epoch."""
    now: int = 0
    """The start of the latest window with addresses, on that clock."""
    elapsed: float = 0.0
    watched: float = 0.0
    """The seconds of watching that this window added, and those of all windows."""
    busiest: list[tuple[int, float]] = field(default_factory=list)
    """The key and the decayed sum of shares of the busiest hosts, counting only flows in which no end is inside."""
    windows: float = 0.0
    """The decayed number of windows."""
    exposed: Rows = field(default_factory=partial(Rows.empty, _EXPOSED, 16_384))
    """The inside hosts that strangers have probed."""

    def is_scanned(self, keys: np.ndarray) -> np.ndarray:
        """Tell for each of these distinct hosts whether strangers scan it all day. The present hour does not count."""
        rows = fetch(self.exposed, keys).rows
        age = np.clip(self.now // 3600 - rows["last"].astype(np.int64) // 3600, 0, 25)
        hours = np.unpackbits((rows["hours"] << age & 2**25 - 2).astype(np.uint32).view(np.uint8)).reshape(-1, 32)
        return hours.sum(axis=1) >= max(SCANNED_SHARE * min(self.watched / HOUR, 24), 1)


@kernel
def _direct(source: np.ndarray, destination: np.ndarray, direction: np.ndarray, sides: np.ndarray) -> tuple[int, int]:
    """Fill in the flows' directions. Return how many are external, and how many inbound."""
    external = inbound = 0
    for i in range(len(source)):
        direction[i] = direction_of(sides[source[i]], sides[destination[i]])
        external, inbound = external + (direction[i] == EXTERNAL), inbound + (direction[i] == INBOUND)
    return external, inbound


def _mark_inside(traffic: Traffic, options: Options) -> None:
    window, columns, networks = traffic.tensor.window, traffic.columns, network_table(tuple(options.home_networks))
    ends = (columns.source, window.texts[0], LOCAL_SOURCE), (columns.destination, window.texts[1], LOCAL_DESTINATION)
    for hosts, addresses, mark in ends:
        mark_sides(traffic.sides, hosts, traffic.rows, *addresses, networks)
        if window.local is not None and not options.home_networks:
            local = hosts[window.local[traffic.rows] & mark > 0]
            traffic.sides[local[traffic.sides[local] != GROUP]] = INSIDE


def _busiest(network: Network, traffic: Traffic, has_external: bool) -> list[tuple[int, float]]:
    """Credit the two hosts with the most external flows. Of two with as many, the destination comes first."""
    if not (network.busiest or has_external):
        return network.busiest
    sums = {key: total * BUSIEST_DECAY for key, total in network.busiest}
    if has_external:
        columns, hosts = traffic.columns, len(traffic.sides)
        is_external = columns.direction == EXTERNAL
        sent, received = (
            np.bincount(end[is_external], minlength=hosts) for end in (columns.source, columns.destination)
        )
        for host in np.argsort(-(sent + 1.001 * received), kind="stable")[:2].tolist():
            key = int(traffic.host_keys[host])
            sums[key] = sums.get(key, 0.0) + int(sent[host] + received[host]) / len(is_external)
    return sorted(sums.items(), key=lambda entry: -entry[1])[:MAX_BUSIEST]


@kernel
def _probes(flows: Columns, host_keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the keys of the hosts that strangers probed, and a Bloom filter of the probes of each."""
    keys, bits, count = np.empty(len(flows.port), np.uint64), np.empty(len(flows.port), np.uint32), 0
    for i, port in enumerate(flows.port):
        if flows.direction[i] == INBOUND and not flows.is_reply[i] and (flows.traits[i] & PROBE or port in LOGIN):
            probe = mix(host_keys[flows.source[i]] if port in LOGIN else np.uint64(port))
            keys[count], bits[count], count = (
                host_keys[flows.destination[i]],
                1 << np.int64(probe >> np.uint64(59)),
                count + 1,
            )
    numbers, distinct, _ = number_keys(keys[:count])
    filters = np.zeros(len(distinct), np.uint32)
    for i, number in enumerate(numbers):
        filters[number] |= bits[i]
    return distinct.ravel(), filters


@kernel
def _note_probes(rows: np.ndarray, filters: np.ndarray, now: int) -> None:
    for i in range(len(rows)):
        age = min(max(now // 3600 - int(np.int64(rows[i].last)) // 3600, 0), 32)
        probes = rows[i].probes = filters[i] | (0 if age else rows[i].probes)
        for _ in range(PROBES_AN_HOUR - 1):
            probes &= probes - 1
        rows[i].hours = (np.int64(rows[i].hours) << age | (probes > 0)) & 0xFFFFFFFF


def survey(network: Network, traffic: Traffic, length: int, options: Options) -> Network:
    """Fill in the traffic's sides and directions, and return the network after this window of that length."""
    start, window = traffic.tensor.window.start // 1_000_000, length / 1e6
    origin = network.origin or start - _BEFORE_FIRST
    now = min(max(start - origin, 1), 2**32 - 1)
    elapsed = max(min(now - network.now, LONGEST_SILENCE), window) if network.now else window

    _mark_inside(traffic, options)
    flows = traffic.columns.source, traffic.columns.destination, traffic.columns.direction
    external, inbound = _direct(*flows, traffic.sides)
    busiest, windows = _busiest(network, traffic, external > 0), network.windows * BUSIEST_DECAY + 1
    if busiest and busiest[0][1] > windows / 2 and not options.home_networks:
        traffic.sides[traffic.host_keys == np.uint64(busiest[0][0])] = INSIDE
        _, inbound = _direct(*flows, traffic.sides)

    exposed = network.exposed
    if inbound:
        keys, filters = _probes(traffic.columns, traffic.host_keys)
        _note_probes((probed := fetch(exposed, keys)).rows, filters, now)
        exposed = store(exposed, probed, filters.astype(np.float32), now)
    return Network(origin, now, float(elapsed), network.watched + elapsed, busiest, windows, exposed)
