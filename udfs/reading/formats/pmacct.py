"""The CSV and JSON of pmacct's print and Kafka plugins."""

from dataclasses import replace

from udfs.reading.columns.mapping import Format
from udfs.reading.columns.measures import Elapsed, Measure, Number, Time
from udfs.reading.columns.orientation import Orientation

_START, _END, _FIRST_SEEN = ("timestamp_start",), ("timestamp_end",), ("timestamp_min", "timestamp_start")
_PACKETS, _DESTINATION = ("packets",), ("ip_dst", "dst_ip")
_COUNTS: dict[str, Measure] = {"bytes": Number(("bytes",), "bytes"), "packets": Number(_PACKETS, "packets")}
_ORIENTATION = Orientation(
    source_port=("port_src", "src_port"),
    destination_port=("port_dst", "dst_port"),
    protocol=("ip_proto", "protocol"),
    packets=_PACKETS,
    tcp_flags=("tcp_flags",),
)

_FROM_PACKETS = Format(
    name="pmacct",
    marks=(_FIRST_SEEN, _DESTINATION, _PACKETS),
    # On a saved capture, pmacctd writes the wall clock as timestamp_max. So there is no end, and no duration.
    time=Time(_FIRST_SEEN),
    categorical=_ORIENTATION.categorical,
    continuous=_COUNTS,
    source=(("ip_src", "src_ip"),),
    destination=(_DESTINATION,),
    orientation=_ORIENTATION,
    lateness=420,
    columns_vary=True,
    yields_to_flags=True,
)

FORMATS = [
    replace(
        _FROM_PACKETS,
        marks=(_START, _END, _DESTINATION, _PACKETS),
        time=Time(_END),
        continuous={"duration": Elapsed(_START, _END), **_COUNTS},
    ),
    _FROM_PACKETS,
]
