"""goflow2's JSON. Counts are taken as they stand, not multiplied by the sampling rate."""

from dataclasses import replace

from udfs.reading.columns.mapping import SAMPLED, Format, Remark
from udfs.reading.columns.measures import Either, Elapsed, Number, Skip, Time
from udfs.reading.columns.orientation import Orientation

_START_MS, _END_MS = ("TimeFlowStartMs",), ("TimeFlowEndMs",)
"""Version 1 writes these beside whole seconds."""
_START, _END = ("time_flow_start_ns", "TimeFlowStart", *_START_MS), ("time_flow_end_ns", "TimeFlowEnd", *_END_MS)
_ORIENTATION = Orientation(
    source_port=("src_port", "SrcPort"),
    destination_port=("dst_port", "DstPort"),
    protocol=("proto", "Proto"),
    packets=("packets", "Packets"),
    tcp_flags=("tcp_flags", "TCPFlags"),
    icmp_type=("icmp_type", "IcmpType"),
)

_JSON = Format(
    name="goflow2",
    marks=(_START, _END),
    time=Either(Time(_END_MS), Time(_END)),
    categorical=_ORIENTATION.categorical,
    continuous={
        "duration": Either(Elapsed(_START_MS, _END_MS), Elapsed(_START, _END)),
        "bytes": Number(("bytes", "Bytes"), "bytes"),
        "packets": Number(("packets", "Packets"), "packets"),
    },
    source=(("src_addr", "SrcAddr"),),
    destination=(("dst_addr", "DstAddr"),),
    orientation=_ORIENTATION,
    receipt_time=("time_received_ns", "TimeReceived"),
    remarks=(Remark(Skip(("type",), "SFLOW.*"), SAMPLED),),
    lateness=420,  # softflowd exports a flow up to 5 minutes after its last packet, and looks once a minute.
)
_ANY_TIME = (*_END, *_START, "time_received_ns")
"""A mapping file chooses the fields."""

FORMATS = [
    _JSON,
    replace(
        _JSON,
        marks=(_ANY_TIME, *_JSON.destination),
        time=Time(_ANY_TIME),
        columns_vary=True,
        yields_to_flags=True,
    ),
]
