"""What NFStream's `to_csv` and `to_pandas` give."""

from dataclasses import replace

from udfs.reading.columns.mapping import Format
from udfs.reading.columns.measures import Category, End, Number, ProtocolName, Time

_START, _END = ("bidirectional_first_seen_ms",), ("bidirectional_last_seen_ms",)
_DURATION = ("bidirectional_duration_ms",)

_CSV = Format(
    name="nfstream",
    marks=(_END, ("src2dst_bytes",)),
    time=Time(_END),
    categorical={"port": Category(("dst_port",)), "protocol": ProtocolName(("protocol",))},
    continuous={
        "duration": Number(_DURATION, "s", 1e-3),
        "fwd_bytes": Number(("src2dst_bytes",), "bytes"),
        "bwd_bytes": Number(("dst2src_bytes",), "bytes"),
        "fwd_packets": Number(("src2dst_packets",), "packets"),
        "bwd_packets": Number(("dst2src_packets",), "packets"),
    },
    source=(("src_ip",),),
    destination=(("dst_ip",),),
    id=("id",),
    lateness=180,  # Its idle timeout is 2 minutes.
    columns_vary=True,
    yields_to_flags=True,
)

FORMATS = [_CSV, replace(_CSV, marks=(_START, *_CSV.marks[1:]), time=End(_START, _DURATION, 1e-3))]
