"""The entries of all threat lists, and which of a window's hosts they match."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from state.description import Description
from udfs.intel.networks import FULL_LENGTH, enclosing_keys
from udfs.kernels.hashing import buffers_of, hash_texts, texts_at
from udfs.kernels.index import ABSENT, find, indexed
from udfs.method.context import names_by_host
from udfs.method.sides import INSIDE
from udfs.method.traffic import Traffic

_MOST_CACHED = 200_000


class Entries(NamedTuple):
    """One list."""

    networks: list[pa.StringArray]
    """Addresses and networks as they are written, in parts."""
    keys: list[np.ndarray]
    lengths: list[np.ndarray]
    """What `parse_networks` gives for each part."""
    domains: list[pa.StringArray]
    warnings: list[str]


class _Texts:
    """Texts by their keys. Of several with one key, the first is found."""

    def __init__(self, texts: pa.StringArray, keys: np.ndarray) -> None:
        self._texts, self._keys = texts, keys.reshape(-1, 1)
        self._index = indexed(np.zeros(1, np.uint32), self._keys, np.zeros(0, np.intp))

    def __len__(self) -> int:
        return len(self._texts)

    def find(self, keys: np.ndarray) -> Iterator[tuple[int, str]]:
        """Return the position of each key that is there, with its text."""
        slots = find(self._index, self._keys, keys)
        (found,) = (slots != ABSENT).nonzero()
        return zip(found.tolist(), texts_at(self._texts, slots[found]), strict=True)


def _joined(parts: list[pa.StringArray]) -> pa.StringArray:
    return pa.concat_arrays([pa.array([], pa.string()), *parts])


class ThreatLists:
    def __init__(self, lists: Sequence[Entries]) -> None:
        networks = _joined([part for one in lists for part in one.networks])
        keys = np.concatenate([np.zeros(0, np.uint64), *(part for one in lists for part in one.keys)])
        lengths = np.concatenate([np.zeros(0, np.int16), *(part for one in lists for part in one.lengths)])
        # Single addresses are kept apart. A small table of networks then stays in the processor's cache.
        self._networks = [
            (
                _Texts(networks.filter(pa.array(chosen)), keys[chosen]),
                np.flatnonzero(np.bincount(lengths[chosen]))[::-1].copy(),
            )
            for chosen in (lengths == FULL_LENGTH, lengths < FULL_LENGTH)
        ]
        domains = _joined([part for one in lists for part in one.domains])
        self._domains, self._of_name = _Texts(domains, hash_texts(domains)), dict[str, list[str]]()

    def _look_up(self, names: list[str]) -> None:
        """Find the listed domains that these names are, or lie under."""
        if len(self._of_name) > _MOST_CACHED:
            self._of_name.clear()
        new = {name: name.lower().rstrip(".").split(".") for name in names if name not in self._of_name}
        parents = [(name, ".".join(labels[at:])) for name, labels in new.items() for at in range(len(labels) - 1)]
        self._of_name |= {name: [] for name in new}
        for at, entry in self._domains.find(hash_texts(pa.array([parent for _, parent in parents], pa.string()))):
            self._of_name[parents[at][0]].append(entry)

    def matches(self, traffic: Traffic, description: Description) -> dict[int, list[str]]:
        """Return the entries that match each listed host, by its number."""
        window, columns, matched = traffic.tensor.window, traffic.columns, defaultdict[int, list[str]](list)
        named: list[tuple[int, str]] = []
        for hosts, addresses in ((columns.source, window.sources), (columns.destination, window.destinations)):
            for place, (table, lengths) in enumerate(self._networks if addresses is not None else ()):
                if len(table) or (place == 0 and len(self._domains)):
                    keys, owners, name_rows = enclosing_keys(
                        hosts, traffic.rows, *buffers_of(addresses), lengths, len(traffic.host_keys)
                    )
                    for at, entry in table.find(keys):
                        matched[int(owners[at])].append(entry)
                    if place == 0 and len(self._domains):
                        (no_addresses,) = (name_rows >= 0).nonzero()
                        named += zip(no_addresses.tolist(), texts_at(addresses, name_rows[no_addresses]), strict=True)
        if len(self._domains):
            hosts, names = names_by_host(description, traffic.host_keys)
            # A proxy or a server of one's own has every name that anyone asks it for.
            (outside,) = (traffic.sides[hosts] < INSIDE).nonzero()
            named += zip(hosts[outside].tolist(), texts_at(names, outside), strict=True)
            self._look_up([name for _, name in named])
            for host, name in (one for one in named if self._of_name[one[1]]):
                matched[host] += self._of_name[name]
        return {host: list(dict.fromkeys(entries)) for host, entries in matched.items()}
