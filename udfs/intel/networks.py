"""Networks as keys of a hash index. An address is a network of the greatest length."""

import numpy as np

from udfs.kernels.addresses import parse_address, parse_port
from udfs.kernels.compiling import inlined, kernel
from udfs.kernels.hashing import mix

NO_NETWORK, FULL_LENGTH, IPV4_START = -1, 128, 96
"""Lengths of prefixes, in bits. IPv4 is mapped into IPv6."""
_SLASH, _COLON = b"/:"


@inlined
def _first_bits(half: np.uint64, bits: int) -> np.uint64:
    return half >> np.uint64(64 - min(bits, 64)) if bits > 0 else np.uint64(0)


@inlined
def _key(high: np.uint64, low: np.uint64, length: int) -> np.uint64:
    return mix(mix(_first_bits(high, length) + np.uint64(length) * np.uint64(1 << 56)) ^ _first_bits(low, length - 64))


@kernel
def parse_networks(bounds: np.ndarray, text: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each text's key and the length of its prefix, or NO_NETWORK. A prefix of no bits would match all."""
    keys, lengths = np.zeros(len(bounds) - 1, np.uint64), np.full(len(bounds) - 1, NO_NETWORK, np.int16)
    for i in range(len(keys)):
        start, end, slash, unwritten = bounds[i], bounds[i + 1], bounds[i], IPV4_START
        while slash < end and text[slash] != _SLASH:
            slash, unwritten = slash + 1, unwritten * (text[slash] != _COLON)
        is_address, high, low = parse_address(text, start, slash)
        bits = parse_port(text, slash + 1, end) if slash < end else FULL_LENGTH - unwritten
        if is_address and 0 < bits <= FULL_LENGTH - unwritten:
            keys[i], lengths[i] = _key(high, low, bits + unwritten), bits + unwritten
    return keys, lengths


@kernel
def enclosing_keys(
    hosts: np.ndarray, rows: np.ndarray, bounds: np.ndarray, text: np.ndarray, lengths: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Go through `count` distinct hosts, whose addresses are at these rows of a column of texts.

    Return the keys of the networks of these lengths that hold them, with the host of each. Also return the row of each
    host that has a name in place of an address, or -1.
    """
    keys, owners = np.empty(count * len(lengths), np.uint64), np.empty(count * len(lengths), np.uint32)
    is_done, named, found = np.zeros(count, np.bool_), np.full(count, -1, np.intp), 0
    for i, host in enumerate(hosts):
        if is_done[host]:
            continue
        is_address, high, low = parse_address(text, bounds[rows[i]], bounds[rows[i] + 1])
        is_done[host], named[host] = True, -1 if is_address else rows[i]
        is_ipv4 = not high and low >> np.uint64(32) == np.uint64(0xFFFF)
        for length in lengths:
            if is_address and (length > IPV4_START or not is_ipv4):
                keys[found], owners[found], found = _key(high, low, length), host, found + 1
    return keys[:found], owners[:found], named
