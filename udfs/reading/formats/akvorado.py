"""Akvorado's table of flows, as ClickHouse exports it. Its only time is that of receipt."""

from udfs.reading.columns.mapping import Format
from udfs.reading.columns.measures import Number, Time
from udfs.reading.columns.orientation import Orientation

_TIME, _PACKETS = ("TimeReceived",), ("Packets",)
_ORIENTATION = Orientation(
    source_port=("SrcPort",),
    destination_port=("DstPort",),
    protocol=("Proto",),
    packets=_PACKETS,
    tcp_flags=("TCPFlags",),
    icmp_type=("ICMPv4Type",),
    icmp6_type=("ICMPv6Type",),
    needs_icmp_type=True,
)

FORMATS = [
    Format(
        name="akvorado",
        marks=(_TIME, ("SrcAddr",), ("DstAddr",), ("Bytes",)),
        time=Time(_TIME),
        categorical=_ORIENTATION.categorical,
        continuous={"bytes": Number(("Bytes",), "bytes"), "packets": Number(_PACKETS, "packets")},
        source=(("SrcAddr",),),
        destination=(("DstAddr",),),
        translated_destination=("DstAddrNAT",),
        translated_port=("DstPortNAT",),
        orientation=_ORIENTATION,
        columns_vary=True,
        yields_to_flags=True,
    )
]
