"""When late flows are worth a warning."""

_LEAST, _SHARE = 10, 0.01


def late_warning(late: int, flows: int) -> str | None:
    """
    >>> late_warning(50, 1000)
    '5.0% of flows came after their window had closed, and are in the rejects: raise --lateness'
    >>> late_warning(50, 100_000)
    """
    if late < _LEAST or late < _SHARE * flows:
        return None
    share = late / max(flows, late)
    return f"{share:.1%} of flows came after their window had closed, and are in the rejects: raise --lateness"
