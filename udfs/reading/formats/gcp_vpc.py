"""Google Cloud's VPC flow logs: the `jsonPayload` of a log entry. Each record is one direction of a connection.

They are always made from a sample of the packets, and count only payload.
"""

from udfs.reading.columns.mapping import SAMPLED, Format, Remark
from udfs.reading.columns.measures import Elapsed, Number, Skip, Time, has
from udfs.reading.columns.orientation import Orientation
from udfs.reading.syntax.records import Field


def _dialect(prefix: str) -> Format:
    def field(name: str) -> Field:
        return (prefix + name,)

    start, end, packets, reporter = map(field, ("start_time", "end_time", "packets_sent", "reporter"))
    orientation = Orientation(
        source_port=field("connection.src_port"),
        destination_port=field("connection.dest_port"),
        protocol=field("connection.protocol"),
        packets=packets,
        tcp_flags=(),
    )
    return Format(
        name="gcp-vpc",
        marks=(field("connection.dest_ip"), start, end),
        time=Time(end),
        categorical=orientation.categorical,
        continuous={
            "duration": Elapsed(start, end),
            "bytes": Number(field("bytes_sent"), "bytes"),
            "packets": Number(packets, "packets"),
        },
        source=(field("connection.src_ip"),),
        destination=(field("connection.dest_ip"),),
        orientation=orientation,
        local_source=(Skip(reporter, "SRC"),),
        local_destination=(Skip(reporter, "DEST"),),
        lateness=1200,  # The longest aggregation interval is 15 minutes.
        # A sink may hold other logs. Those of the firewall have a connection too, but no reporter or times.
        skip=(~has(*reporter) & ~has(*start, *end),),
        columns_vary=True,
        keywords=(b"packets_sent",),
        yields_to_flags=True,
        remarks=(Remark(has(*end), SAMPLED),),
        tables_only=bool(prefix),
    )


# The console's CSV download, and a table from BigQuery, have a column for each path of the whole log entry.
FORMATS = [_dialect(""), _dialect("jsonPayload.")]
