"""What NFStream's `to_csv` and `to_pandas` give."""

from udfs.reading.columns.mapping import Format
from udfs.reading.columns.measures import Category, Number, ProtocolName, Time

_END = ("bidirectional_last_seen_ms",)

FORMATS = [
    Format(
        name="nfstream",
        marks=(_END, ("src2dst_bytes",)),
        time=Time(_END),
        categorical={"port": Category(("dst_port",)), "protocol": ProtocolName(("protocol",))},
        continuous={
            "duration": Number(("bidirectional_duration_ms",), "s", 1e-3),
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
]
