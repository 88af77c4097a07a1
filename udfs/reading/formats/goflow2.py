"""goflow2's JSON. Counts are taken as they stand, not multiplied by the sampling rate."""

from udfs.reading.mapping import Format
from udfs.reading.measures import Category, Elapsed, Number, ProtocolName, Time

_START, _END = ("time_flow_start_ns", "TimeFlowStart"), ("time_flow_end_ns", "TimeFlowEnd")

FORMATS = [
    Format(
        name="goflow2",
        marks=(_START, _END),
        time=Time(_END),
        categorical={"port": Category(("dst_port", "DstPort")), "protocol": ProtocolName(("proto", "Proto"))},
        continuous={
            "duration": Elapsed(_START, _END),
            "bytes": Number(("bytes", "Bytes"), "bytes"),
            "packets": Number(("packets", "Packets"), "packets"),
        },
        source=(("src_addr", "SrcAddr"),),
        destination=(("dst_addr", "DstAddr"),),
    )
]
