"""Columns of host names, signatures and DNS answers. An attacker writes them, so only printable ASCII is kept."""

from ipaddress import IPv6Address
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from state.context import LONGEST_TEXT
from udfs.reading.columns.values import as_mask

_ADDRESS = r"\d{1,3}(\.\d{1,3}){3}|[\da-fA-F]{0,4}(:[\da-fA-F]{0,4}){2,7}|::[fF]{4}:\d{1,3}(\.\d{1,3}){3}"
_NO_NAME = rf"^(-|\(empty\)|{_ADDRESS}|\[({_ADDRESS})\])$"
_CUT = "..."


class Items(NamedTuple):
    """The items of a list in each record."""

    rows: np.ndarray
    texts: pa.StringArray

    def where(self, is_kept: np.ndarray) -> "Items":
        return Items(self.rows[is_kept], self.texts.filter(pa.array(is_kept)))


def is_address(texts: pa.Array) -> np.ndarray:
    encoded = texts.fill_null("").dictionary_encode()
    return as_mask(pc.match_substring_regex(encoded.dictionary, f"^({_ADDRESS})$"))[encoded.indices.to_numpy()]


def to_host_names(column: pa.Array) -> pa.StringArray:
    """Return one spelling of each name, and an empty text for a literal address. A long name keeps its end, the domain.

    >>> to_host_names(pa.array(["A.Example.:80", "[::1]:80", "::1", "10.0.0.1", "é x", "-", None])).to_pylist()
    ['a.example', '', '', '', '??x', '', '']
    """
    encoded = column.fill_null("").dictionary_encode()
    names = pc.ascii_lower(pc.ascii_trim_whitespace(encoded.dictionary))
    is_odd = pc.match_substring_regex(names, r"[^a-z\d_.-]")  # Few are, and replacing is slow.
    odd = pc.replace_substring_regex(names.filter(is_odd), r"^([^:]*|\[.*\]):\d*$", r"\1")
    names = pc.replace_with_mask(names, is_odd, pc.replace_substring_regex(odd, "[^!-~]", "?"))
    names = pc.ascii_rtrim(names, ".")
    if as_mask(is_long := pc.greater(pc.binary_length(names), LONGEST_TEXT)).any():
        ends = pc.utf8_slice_codeunits(names, len(_CUT) - LONGEST_TEXT)
        names = pc.if_else(is_long, pc.binary_join_element_wise(_CUT, ends, ""), names)
    return pc.if_else(pc.match_substring_regex(names, _NO_NAME), "", names).take(encoded.indices)


def to_signatures(column: pa.Array) -> pa.StringArray:
    encoded = column.fill_null("").dictionary_encode()
    texts = pc.replace_substring_regex(encoded.dictionary, "[^ -~]", "?")
    return pc.utf8_slice_codeunits(texts, 0, LONGEST_TEXT).take(encoded.indices)


def respelled(addresses: pa.Array, *, in_full: bool) -> pa.StringArray:
    """Return IPv6 addresses with all their zeros, or with as few as can be.

    >>> respelled(pa.array(["2001:0db8:0:0:0:0:0:1", "10.0.0.1", ":::"]), in_full=False).to_pylist()
    ['2001:db8::1', '10.0.0.1', ':::']
    """

    def spell(text: str) -> str:
        try:
            return IPv6Address(text).exploded if in_full else IPv6Address(text).compressed
        except ValueError:
            return text

    is_ipv6 = pc.match_substring(addresses, ":")
    encoded = addresses.filter(is_ipv6).dictionary_encode()
    spelled = pa.array(map(spell, encoded.dictionary.to_pylist()), pa.string())
    return pc.replace_with_mask(addresses, is_ipv6, spelled.take(encoded.indices))


def _split(column: pa.Array, mark: str) -> Items:
    lists = pc.split_pattern(column, mark)
    return Items(pc.list_parent_indices(lists).to_numpy(), lists.flatten())


def listed(column: pa.Array) -> Items:
    """Take lists of texts apart, whether they are written as in JSON or as in Zeek's TSV.

    >>> [part.tolist() for part in listed(pa.array(['["a", "b"]', None, "c,d"]))]
    [[0, 0, 2, 2], ['a', 'b', 'c', 'd']]
    """
    rows, texts = _split(column, ",")
    return Items(rows, pc.ascii_trim(texts, '[]" '))


def strings_under(column: pa.Array, key: str) -> Items:
    """Return that key's strings from lists of JSON objects.

    >>> [part.tolist() for part in strings_under(pa.array([None, '[{"a": "x", "b": "a"}, {"a":"y"}]']), "a")]
    [[1, 1], ['x', 'y']]
    """
    rows, parts = _split(column, '"')
    keys = np.flatnonzero(as_mask(pc.equal(parts, key))[:-2])
    keys = keys[as_mask(pc.equal(pc.ascii_trim(parts.take(keys + 1), " "), ":"))]
    return Items(rows[keys], parts.take(keys + 2))


def resolved(answers: Items) -> tuple[Items, pa.StringArray]:
    """Return the addresses among DNS answers, and for each the last alias before it in its record, or null.

    >>> addresses, aliases = resolved(listed(pa.array(["a.example,b.example,RRSIG 5 b,10.0.0.1", "c", "::1"])))
    >>> addresses.rows.tolist(), addresses.texts.to_pylist(), aliases.to_pylist()
    ([0, 2], ['10.0.0.1', '::1'], ['b.example', None])
    """
    are_addresses = is_address(answers.texts)
    is_alias = ~are_addresses & ~as_mask(pc.match_substring(answers.texts, " "))  # Zeek describes other types in words.
    aliases = np.maximum.accumulate(np.where(is_alias, np.arange(len(is_alias)), -1))[are_addresses]
    addresses = answers.where(are_addresses)
    has_none = (aliases < 0) | (answers.rows[aliases] != addresses.rows)
    return addresses, answers.texts.take(pa.array(aliases, mask=has_none))
