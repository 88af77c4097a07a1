"""The flow tuples of Azure's NSG and virtual network flow logs. They have no duration, and a time that is the end.

A connection has a tuple with no counts when it begins, one every 5 minutes, and one when it ends. Each counts what has
passed since the one before. A denied connection has only its first.
"""

import re

from udfs.reading.columns.mapping import Format
from udfs.reading.columns.measures import Category, Number, ProtocolName, Skip, Time

_FIRST = "time", "source", "destination", "source_port", "destination_port", "protocol", "flow_direction"
_COUNTS = "packets_sent", "bytes_sent", "packets_received", "bytes_received"
_LAYOUTS = {
    r"[TU],[IO],[AD],[BCE](,\d*){4}": (*_FIRST, "decision", "state", *_COUNTS),
    r"\d+,[IO],[BCED],\w+(,\d*){4}": (*_FIRST, "state", "encryption", *_COUNTS),
    r"[TU],[IO],[AD]": (*_FIRST, "decision"),
}
"""NSG logs of version 2, virtual network logs, and NSG logs of version 1, by how a tuple goes on after its ports."""
_EIGHTH, _NINTH = ("decision", "state"), ("encryption", "state")
"""Tuples of all kinds may stand in one file. Those with counts differ only in these two places."""
_DENIED = Skip(_EIGHTH, "D")
_UNCOUNTED = Skip(_NINTH, "") & Skip(_EIGHTH, "A")
"""Allowed connections in version 1."""


def _bare_header(lines: list[str], where: str) -> tuple[str, tuple[str, ...]] | None:
    for ending, names in _LAYOUTS.items():
        if any(re.fullmatch(rf"\d+(,[\da-fA-F.:]+){{2}},\d*,\d*,{ending}", line) for line in lines):
            return ",", names
    return None


FORMATS = [
    Format(
        name="azure",
        marks=(("time",), ("flow_direction",), ("destination_port",), ("decision", "encryption")),
        time=Time(("time",)),
        categorical={"port": Category(("destination_port",)), "protocol": ProtocolName(("protocol",))},
        continuous={
            "fwd_bytes": Number(("bytes_sent",), "bytes", absent_is_zero=True, unknown_if=_UNCOUNTED),
            "bwd_bytes": Number(("bytes_received",), "bytes", absent_is_zero=True, unknown_if=_UNCOUNTED),
            "fwd_packets": Number(("packets_sent",), "packets", absent_is_zero=True, unknown_if=_UNCOUNTED),
            "bwd_packets": Number(("packets_received",), "packets", absent_is_zero=True, unknown_if=_UNCOUNTED),
        },
        source=(("source",),),
        destination=(("destination",),),
        local_source=(Skip(("flow_direction",), "O"),),
        local_destination=(Skip(("flow_direction",), "I"),),
        lateness=600,
        skip=(Skip(_EIGHTH, "B"), Skip(_NINTH, "B") & ~_DENIED),
        same_keys=(("properties.flows", "flowRecords.flows"), ("flows", "flowGroups")),
        columns_vary=True,
        bare_header=_bare_header,
        layouts=tuple(_LAYOUTS.values()),
        keywords=(b"flowTuples",),
        yields_to_flags=True,
        may_be_empty=_DENIED,
    )
]
