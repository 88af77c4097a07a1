"""Naming what a host does, so that every detector calls it the same."""

from state.incidents import BEACON, FLOOD, GUESSING, LATERAL_MOVEMENT, SCAN, SWEEP, TUNNEL
from udfs.method.ports import DNS, LOGIN

SLOWEST_GUESSING = 120.0
"""Seconds between logins. A slower rhythm is a job's, or an implant's."""
SLOWEST_TUNNEL, LEAST_TUNNEL = 3.0, 1000
"""Lookups that are not long are a tunnel if they are this many seconds apart at most, and this many. Programs retry a
name a few hundred times, and so few would carry next to no data."""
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
