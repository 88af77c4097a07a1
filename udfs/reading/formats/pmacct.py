"""The CSV and JSON of pmacct's print and Kafka plugins. Times are local, unless it is told otherwise."""

from dataclasses import replace

from udfs.reading.columns.mapping import Format, Remark
from udfs.reading.columns.measures import Elapsed, Measure, Number, Skip, Time, has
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
    # The markers around each batch, and a firewall's or NAT's events other than the end of a connection or a denial.
    skip=(Skip(("event_type",), "purge_.*"), Skip(("fw_event",), "[145]"), Skip(("nat_event",), "[1468]")),
    filler=r"--(START|END)\b.*--",
    translated_destination=("post_nat_ip_dst", "post_nat_dst_ip"),
    translated_port=("post_nat_port_dst", "post_nat_dst_port"),
)
_EXACT_TIME = (*_END, "timestamp_export", "timestamp_arrival", "timestamp_max")
_BIN = ("stamp_inserted", "stamp_updated")
_BINNED = "times are those of pmacct's bins and not of flows, so beacons cannot be timed: aggregate by timestamp_start"

FORMATS = [
    replace(
        _FROM_PACKETS,
        marks=(_START, _END, _DESTINATION, _PACKETS),
        time=Time(_END),
        continuous={"duration": Elapsed(_START, _END), **_COUNTS},
    ),
    _FROM_PACKETS,
    replace(_FROM_PACKETS, marks=(_EXACT_TIME, _DESTINATION, _PACKETS), time=Time(_EXACT_TIME)),
    replace(
        _FROM_PACKETS, marks=(_BIN, _DESTINATION, _PACKETS), time=Time(_BIN), remarks=(Remark(has(*_BIN), _BINNED),)
    ),
]
