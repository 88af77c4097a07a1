"""Naming what a run of alike flows is, so that every detector calls it the same."""

from state.incidents import BEACON, FLOOD, GUESSING, TUNNEL
from udfs.method.ports import DNS, LOGIN

SLOWEST_GUESSING = 120.0
"""Seconds between logins. A slower rhythm is a job's, or an implant's."""
SLOWEST_TUNNEL = 2.0
"""Seconds between lookups that are not long. Slower ones carry next to no data."""
SLOWEST_FLOOD = 0.2


def behaviour_of_repeats(port: int, gap: float, has_long_queries: bool = False) -> str:
    """`gap` is the usual number of seconds between the flows.

    >>> behaviour_of_repeats(22, 5.0), behaviour_of_repeats(22, 900.0), behaviour_of_repeats(80, 0.01)
    ('guessing', 'beacon', 'flood')
    """
    if port == DNS and (has_long_queries or gap <= SLOWEST_TUNNEL):
        return TUNNEL
    if port in LOGIN and gap <= SLOWEST_GUESSING:
        return GUESSING
    return FLOOD if gap <= SLOWEST_FLOOD else BEACON
