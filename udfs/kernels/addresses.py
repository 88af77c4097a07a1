"""Reading IP addresses and ports out of Arrow's texts."""

import numpy as np

from udfs.kernels.compiling import inlined

NO_PORT = -1
_DOT, _COLON, _ZONE, _ZERO, _LOWER_A = b".:%0a"
_MAPPED = np.uint64(0xFFFF << 32)
_NOT_AN_ADDRESS = False, np.uint64(0), np.uint64(0)
Parsed = tuple[bool, np.uint64, np.uint64]
"""Whether a text is an address, and the two halves of that. IPv4 is mapped into IPv6."""


@inlined
def parse_port(text: np.ndarray, start: int, end: int) -> int:
    port = 0 if 0 < end - start <= 5 else NO_PORT
    for at in range(start, end if port == 0 else start):
        digit = text[at] - _ZERO
        if not 0 <= digit <= 9:
            return NO_PORT
        port = 10 * port + digit
    return port if port < 65536 else NO_PORT


@inlined
def _ipv4(text: np.ndarray, start: int, end: int) -> int:
    """Return -1 if the text is no such address."""
    address = octet = digits = dots = 0
    for at in range(start, end):
        digit = text[at] - _ZERO
        if 0 <= digit <= 9 and digits < 3:
            octet, digits = 10 * octet + digit, digits + 1
        elif text[at] == _DOT and digits and octet < 256:
            address, octet, digits, dots = address << 8 | octet, 0, 0, dots + 1
        else:
            return -1
    return address << 8 | octet if dots == 3 and digits and octet < 256 else -1


@inlined
def _groups(text: np.ndarray, start: int, end: int) -> tuple[int, np.uint64, np.uint64]:
    """Read groups of hexadecimal digits between colons. Return their number, or 9 after a fault, and their bits."""
    count, high, low, first, group = 0, np.uint64(0), np.uint64(0), start, 0
    for at in range(start, end + (end > start)):
        if at == end or text[at] == _COLON:
            if not 0 < at - first <= 4:
                return 9, high, low
            high, low = high << np.uint64(16) | low >> np.uint64(48), low << np.uint64(16) | np.uint64(group)
            count, first, group = count + 1, at + 1, 0
        elif text[at] == _DOT:
            ipv4 = _ipv4(text, first, end)
            high, low = high << np.uint64(32) | low >> np.uint64(32), low << np.uint64(32) | np.uint64(ipv4)
            return count + 2 if ipv4 >= 0 else 9, high, low
        else:
            digit, letter = text[at] - _ZERO, (text[at] | 32) - _LOWER_A
            if not (0 <= digit <= 9 or 0 <= letter < 6):
                return 9, high, low
            group = (group << 4 | (digit if 0 <= digit <= 9 else 10 + letter)) & 0xFFFF
    return count, high, low


@inlined
def parse_address(text: np.ndarray, start: int, end: int) -> Parsed:
    ipv4 = _ipv4(text, start, end)
    if ipv4 >= 0:
        return True, np.uint64(0), _MAPPED | np.uint64(ipv4)
    gap = -1
    for at in range(start, end):
        if text[at] == _ZONE:
            end = at
            break
        if gap < 0 and at > start and text[at] == _COLON == text[at - 1]:
            gap = at - 1
    count, high, low = _groups(text, start, end if gap < 0 else gap)
    if gap < 0:
        return (True, high, low) if count == 8 else _NOT_AN_ADDRESS
    for _ in range(8 - count):
        high, low = high << np.uint64(16) | low >> np.uint64(48), low << np.uint64(16)
    later_count, later_high, later_low = _groups(text, gap + 2, end)
    return (True, high | later_high, low | later_low) if count + later_count < 8 else _NOT_AN_ADDRESS
