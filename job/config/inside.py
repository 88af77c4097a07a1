"""What a finite input shows about which addresses are inside, for `inspect`."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from udfs.kernels.hashing import buffers_of
from udfs.method.sides import OUTSIDE, UNKNOWN, mark_sides, network_table

_CANDIDATES = 32
"""Addresses that are counted for each sensor, so that a flood of them takes no memory."""


@dataclass
class _Sensor:
    flows: int = 0
    external: int = 0
    """Flows with no end inside."""
    parties: Counter[str] = field(default_factory=Counter)
    """The most frequent ends of those."""


def _are_outside(addresses: pa.ChunkedArray) -> np.ndarray:
    encoded = addresses.combine_chunks().dictionary_encode()
    sides, rows = np.full(len(encoded.dictionary), UNKNOWN, np.uint8), np.arange(len(encoded.dictionary))
    mark_sides(sides, rows, rows, *buffers_of(encoded.dictionary), network_table(()))
    return sides[encoded.indices.to_numpy()] == OUTSIDE


def _count(table: pa.Table, *names: str) -> pa.Table:
    return table.group_by(names, use_threads=False).aggregate([([], "count_all")])


class Inside:
    """Counts for the choice that is made without --home-networks."""

    def __init__(self) -> None:
        self.marked_flows = 0
        self._sensors = defaultdict[str, _Sensor](_Sensor)

    def add(self, flows: pa.Table) -> None:
        is_marked = flows["local"].to_numpy() != 0
        self.marked_flows += int(is_marked.sum())
        for row in _count(flows, "sensor").to_pylist():
            self._sensors[row["sensor"]].flows += row["count_all"]
        unmarked = flows.select(["sensor", "source", "destination"]).filter(~is_marked)
        if len(unmarked):
            self._add_external(
                unmarked.filter(_are_outside(unmarked["source"]) & _are_outside(unmarked["destination"]))
            )

    def _add_external(self, flows: pa.Table) -> None:
        others = flows.filter(pc.not_equal(flows["source"], flows["destination"]))
        ends = (flows.select(["sensor", "source"]), others.select(["sensor", "destination"]))
        parties = pa.concat_tables(table.rename_columns(["sensor", "address"]) for table in ends)
        counts = _count(parties, "sensor", "address").sort_by([("sensor", "ascending"), ("count_all", "descending")])
        first = 0
        for row in counts["sensor"].value_counts().to_pylist():
            sensor, of_sensor = self._sensors[row["values"]], counts.slice(first, row["counts"])
            sensor.parties.update({top["address"]: top["count_all"] for top in of_sensor[:_CANDIDATES].to_pylist()})
            sensor.parties = Counter(dict(sensor.parties.most_common(_CANDIDATES)))
            first += row["counts"]
        for row in _count(flows, "sensor").to_pylist():
            self._sensors[row["sensor"]].external += row["count_all"]

    def main_addresses(self) -> dict[str, str]:
        """Return, for each sensor most of whose flows have no end inside, the address that is party to most of them."""
        return {
            name: address
            for name, sensor in sorted(self._sensors.items())
            for address, flows in sensor.parties.most_common(1)
            if 2 * sensor.external > sensor.flows and 2 * flows > sensor.external
        }
