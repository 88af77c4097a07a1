"""goflow2's JSON. Counts are taken as they stand, not multiplied by the sampling rate."""

from udfs.reading.mapping import Format
from udfs.reading.measures import Elapsed, Number, Time
from udfs.reading.orientation import Orientation

_START, _END = ("time_flow_start_ns", "TimeFlowStart"), ("time_flow_end_ns", "TimeFlowEnd")
_ORIENTATION = Orientation(
    source_port=("src_port", "SrcPort"),
    destination_port=("dst_port", "DstPort"),
    protocol=("proto", "Proto"),
    packets=("packets", "Packets"),
    tcp_flags=("tcp_flags", "TCPFlags"),
    icmp_type=("icmp_type", "IcmpType"),
)

FORMATS = [
    Format(
        name="goflow2",
        marks=(_START, _END),
        time=Time(_END),
        categorical=_ORIENTATION.categorical,
        continuous={
            "duration": Elapsed(_START, _END),
            "bytes": Number(("bytes", "Bytes"), "bytes"),
            "packets": Number(("packets", "Packets"), "packets"),
        },
        source=(("src_addr", "SrcAddr"),),
        destination=(("dst_addr", "DstAddr"),),
        orientation=_ORIENTATION,
        lateness=420,  # softflowd exports a flow up to 5 minutes after its last packet, and looks once a minute.
    )
]
