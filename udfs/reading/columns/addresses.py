"""Columns of addresses. A host has one spelling, and goes by its own address and not by a gateway's."""

from ipaddress import IPv6Address

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from udfs.reading.columns.fields import Columns
from udfs.reading.columns.values import as_mask, to_texts, trimmed
from udfs.reading.syntax.records import Field

_MAPPED = r"(?i)^[0:]*:ffff:[\da-f]+[.:]"
_DOTTED = r"^.*:(\d+\.\d+\.\d+\.\d+)$"
_PRIVATE = r"^(10|192\.168|172\.(1[6-9]|2\d|3[01])|100\.(6[4-9]|[7-9]\d|1[01]\d|12[0-7]))\."


def _from_hexadecimal(text: str) -> str:
    try:
        return str(IPv6Address(text).ipv4_mapped or text)
    except ValueError:
        return text


def to_addresses(column: pa.Array) -> pa.StringArray:
    """Return the texts, with IPv4 addresses as such where they are written as IPv6.

    >>> to_addresses(pa.array(["::FFFF:10.0.0.1", "0:0:0:0:0:ffff:a00:2", "2001:db8::ffff:1:2", None])).to_pylist()
    ['10.0.0.1', '10.0.0.2', '2001:db8::ffff:1:2', '']
    """
    texts = to_texts(column)
    data = bytes(texts.buffers()[2] or b"")  # A search of all the bytes at once is far quicker than one of each text.
    if b":" not in data or not (b"ffff:" in data or b"FFFF:" in data):
        return texts
    is_mapped = pc.match_substring_regex(texts, _MAPPED)
    encoded = texts.filter(is_mapped).dictionary_encode()
    plain = pc.replace_substring_regex(encoded.dictionary, _DOTTED, r"\1")
    is_hexadecimal = pc.match_substring(plain, ":")
    spelled = pa.array(map(_from_hexadecimal, plain.filter(is_hexadecimal).to_pylist()), pa.string())
    plain = pc.replace_with_mask(plain, is_hexadecimal, spelled)
    return pc.replace_with_mask(texts, is_mapped, plain.take(encoded.indices))


def first_address(columns: Columns, fields: tuple[Field, ...]) -> pa.StringArray:
    """Return each record's address from the first of these fields that has one."""
    *preferred, last = [columns.raw(field).cast(pa.string()) for field in fields if columns.has(field)] or [
        columns.raw(())
    ]
    return to_addresses(pc.coalesce(*map(trimmed, preferred), last) if preferred else last)


def is_forwarded(source: pa.Array, destination: pa.Array, translated: pa.Array) -> np.ndarray:
    """Mark the records in which NAT has passed traffic from outside on to a private address.

    Traffic from inside is meant for the address that it was sent to, also if a proxy or a resolver has taken it.
    """
    source_is_private, is_private, becomes_private = (
        as_mask(pc.match_substring_regex(addresses, _PRIVATE)) for addresses in (source, destination, translated)
    )
    return becomes_private & ~source_is_private & ~is_private
