"""Naming what a host does, so that every detector calls it the same."""

from state.incidents import BEACON, FLOOD, GUESSING, LATERAL_MOVEMENT, SCAN, SWEEP, TUNNEL, UPLOAD
from udfs.method.ports import DNS, LOGIN

SLOWEST_GUESSING = 120.0
"""Seconds between logins. A slower rhythm is a job's, or an implant's."""
SLOWEST_FLOOD = 0.1
"""One source floods a service if its flows are at most this many seconds apart."""
SLOWEST_TUNNEL, LEAST_TUNNEL = 3.0, 1000
"""Lookups that are not long are a tunnel if they are this many seconds apart at most, and this many. Programs retry a
name a few hundred times, and so few would carry next to no data."""
_ACTIVE_SCANNING = "T1595"
_TECHNIQUES = {
    BEACON: "T1071",  # Application Layer Protocol
    TUNNEL: "T1071.004",  # The same, over DNS
    UPLOAD: "T1048",  # Exfiltration Over Alternative Protocol
    SCAN: "T1046",  # Network Service Discovery
    SWEEP: "T1046",
    GUESSING: "T1110",  # Brute Force
    LATERAL_MOVEMENT: "T1021",  # Remote Services
    FLOOD: "T1498",  # Network Denial of Service
}
_FAMILIES = {SCAN, SWEEP, LATERAL_MOVEMENT}, {BEACON, TUNNEL, GUESSING, FLOOD}


def behaviour_of_repeats(port: int, gap: float, flows: float, has_long_queries: bool = False) -> str:
    """`gap` is the usual number of seconds between the flows.

    >>> behaviour_of_repeats(22, 5.0, 40), behaviour_of_repeats(22, 900.0, 40), behaviour_of_repeats(53, 0.5, 4000)
    ('guessing', 'beacon', 'tunnel')
    """
    if port == DNS and (has_long_queries or (gap <= SLOWEST_TUNNEL and flows >= LEAST_TUNNEL)):
        return TUNNEL
    if port in LOGIN and gap <= SLOWEST_GUESSING:
        return GUESSING
    return BEACON


def are_akin(one: str, other: str, has_same_target: bool) -> bool:
    """Tell whether one deed of a host may show as both: a scan that moves on, or alike flows that speed up."""
    exploring, repeating = ({one, other} <= family for family in _FAMILIES)
    return one == other or exploring or (repeating and has_same_target)


def technique_of(behaviour: str, direction: str | None) -> str | None:
    """Return the id of the MITRE ATT&CK technique that such traffic would be, if it is an attack.

    >>> technique_of("scan", "inbound"), technique_of("scan", "internal"), technique_of("download", "outbound")
    ('T1595', 'T1046', None)
    """
    is_reconnaissance = behaviour in (SCAN, SWEEP) and direction in ("inbound", "external")
    return _ACTIVE_SCANNING if is_reconnaissance else _TECHNIQUES.get(behaviour)
