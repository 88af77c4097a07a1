"""Google Cloud's VPC flow logs: the `jsonPayload` of a log entry. Each record is one direction of a connection."""

from udfs.reading.columns.mapping import Format
from udfs.reading.columns.measures import Elapsed, Number, Skip, Time
from udfs.reading.columns.orientation import Orientation

_START, _END, _PACKETS = ("start_time",), ("end_time",), ("packets_sent",)
_ORIENTATION = Orientation(
    source_port=("connection.src_port",),
    destination_port=("connection.dest_port",),
    protocol=("connection.protocol",),
    packets=_PACKETS,
    tcp_flags=(),
)

FORMATS = [
    Format(
        name="gcp-vpc",
        marks=(("connection.dest_ip",), _START, _END),
        time=Time(_END),
        categorical=_ORIENTATION.categorical,
        continuous={
            "duration": Elapsed(_START, _END),
            "bytes": Number(("bytes_sent",), "bytes"),
            "packets": Number(_PACKETS, "packets"),
        },
        source=(("connection.src_ip",),),
        destination=(("connection.dest_ip",),),
        orientation=_ORIENTATION,
        local_source=(Skip(("reporter",), "SRC"),),
        local_destination=(Skip(("reporter",), "DEST"),),
        lateness=1200,  # The longest aggregation interval is 15 minutes.
        # A sink may hold other logs. Those of the firewall have a connection too, but no reporter or times.
        skip=(Skip(("reporter", *_START, *_END), ""),),
        columns_vary=True,
        keywords=(b"packets_sent",),
        yields_to_flags=True,
    )
]
