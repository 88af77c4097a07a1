"""What the well-known ports are for."""

from udfs.kernels.compiling import inlined

DNS, NTP = 53, 123
BROWSING = DNS, 80, 443
LOGIN = 21, 22, 23, 110, 139, 143, 445, 993, 995, 1433, 1521, 2222, 3306, 3389, 5432, 5900, 5985, 5986, 6379
"""Services at which a password can be guessed."""
REMOTE_CONTROL = 22, 23, 135, 445, 3389, 5900, 5985, 5986
"""Those through which one host can run commands on another."""
HOUSEKEEPING = 67, 68, 137, 138, 546, 547, 1900, 5353, 5355
"""DHCP, and the ways in which neighbours find each other."""
FIRST_UNPRIVILEGED = 1024
_LARGEST_NTP = 400
"""Bytes both ways: a poll or two with their headers."""


@inlined
def is_housekeeping(port: int, size: float, is_internal: bool) -> bool:
    """Tell whether a flow is of a kind that every machine sends like clockwork."""
    return (port == NTP and size <= _LARGEST_NTP) or (is_internal and port in HOUSEKEEPING)
