"""Who is behind a window's unusual flows: sources that are known for them, or the one host that has most of them."""

from dataclasses import dataclass

import numpy as np

from udfs.method.constants import FAMILIAR_SHARE, LEADING_SOURCE
from udfs.method.hosts.model import HostAssessment
from udfs.method.opsifi.window_fit import WindowFit


@dataclass(slots=True)
class Leaders:
    """The sources that are behind a window's surprisal."""

    explained: bool
    """Whether much of it comes from those that have done the same before.

    A burst that a host has always made is ordinary, however little the baseline regime expects it.
    """
    unfamiliar: list[int]
    """The keys of the others."""


def find_leaders(hosts: HostAssessment, held: list[int]) -> Leaders:
    """`held` are the keys of hosts whose past does not count, because it alerted."""
    columns, known = hosts.flows.columns, hosts.familiar()
    by_source = np.bincount(columns.source, columns.surprisal)
    total, explained, unfamiliar = by_source.sum(), 0.0, []
    for source in np.flatnonzero(by_source > LEADING_SOURCE * total).tolist():
        key = int(hosts.flows.host_keys[source])
        if source in known and key not in held:
            explained += by_source[source]
        elif key:
            unfamiliar.append(key)
    return Leaders(bool(explained > FAMILIAR_SHARE * total), unfamiliar)


def leading_host(window_fit: WindowFit, hosts: HostAssessment) -> int | None:
    """Return the key of the source, or else the destination, of most flows in the component that saves most bits."""
    in_component = window_fit.under_candidate.component[hosts.flows.positions] == window_fit.gains.argmax()
    for numbers in (hosts.flows.columns.source, hosts.flows.columns.destination):
        counts = np.bincount(numbers[in_component], minlength=1)
        if 2 * counts.max() > counts.sum() and (key := hosts.flows.host_keys[counts.argmax()]):
            return int(key)
    return None
