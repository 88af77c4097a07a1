"""Which side of the network's edge a host is on, and so which way a flow goes."""

import ipaddress
from functools import cache

import numpy as np

from udfs.kernels.addresses import parse_address
from udfs.kernels.compiling import inlined, kernel

UNKNOWN, OUTSIDE, INSIDE, GROUP = range(4)
"""The sides. A name that is no address has none. GROUP is for multicast and broadcast, which count as inside."""
DIRECTIONS = None, "external", "inbound", "outbound", "internal"
NO_DIRECTION, EXTERNAL, INBOUND, OUTBOUND, INTERNAL = range(5)
"""Positions in DIRECTIONS. Saved state holds them."""
PRIVATE_NETWORKS = (
    "10.0.0.0/8",
    "172.16.0.0/12",
    "192.168.0.0/16",
    "100.64.0.0/10",
    "169.254.0.0/16",
    "fe80::/10",
    "fc00::/7",
)
"""Those of RFC 1918, and shared, link-local and unique local addresses."""
_THIS_HOST = "127.0.0.0/8", "0.0.0.0/32", "::/127"
_GROUPS = "224.0.0.0/4", "255.255.255.255/32", "ff00::/8"
_ALL_BITS = 2**128 - 1


@cache
def network_table(home_networks: tuple[str, ...]) -> np.ndarray:
    """Return uint64[n, 5]: the halves of each network's address and of its mask, and its side."""
    rows = []
    for side, texts in ((GROUP, _GROUPS), (INSIDE, (*(home_networks or PRIVATE_NETWORKS), *_THIS_HOST))):
        for network in (ipaddress.ip_network(text, strict=False) for text in texts):
            address = int(network.network_address) | (0xFFFF << 32 if network.version == 4 else 0)
            rows.append((*divmod(address, 2**64), *divmod(_ALL_BITS ^ int(network.hostmask), 2**64), side))
    return np.array(rows, np.uint64)


@inlined
def _side(text: np.ndarray, start: int, end: int, networks: np.ndarray) -> int:
    is_address, high, low = parse_address(text, start, end)
    for at in range(len(networks) if is_address else 0):
        if high & networks[at, 2] == networks[at, 0] and low & networks[at, 3] == networks[at, 1]:
            # A subnet's size is not known, and most end at 255.
            return GROUP if not high and low & np.uint64(255) == 255 else int(np.int64(networks[at, 4]))
    return OUTSIDE if is_address else UNKNOWN


@kernel
def mark_sides(
    sides: np.ndarray, hosts: np.ndarray, rows: np.ndarray, bounds: np.ndarray, text: np.ndarray, networks: np.ndarray
) -> None:
    """Fill in the sides of the hosts with these numbers, whose addresses are at these rows of a column of texts."""
    for i, host in enumerate(hosts):
        if sides[host] == UNKNOWN:
            sides[host] = _side(text, bounds[rows[i]], bounds[rows[i] + 1], networks)


@inlined
def direction_of(source_side: int, destination_side: int) -> int:
    if source_side == UNKNOWN or destination_side == UNKNOWN:
        return NO_DIRECTION
    return EXTERNAL + (destination_side >= INSIDE) + 2 * (source_side >= INSIDE)
