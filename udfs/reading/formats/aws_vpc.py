"""AWS VPC flow logs. A file with no header has the 14 default columns of version 2."""

from dataclasses import replace

from udfs.reading.mapping import Format
from udfs.reading.measures import Elapsed, Number, Skip, Time
from udfs.reading.orientation import Orientation

_DEFAULT = (
    *("version", "account-id", "interface-id", "srcaddr", "dstaddr", "srcport", "dstport", "protocol"),
    *("packets", "bytes", "start", "end", "action", "log-status"),
)
_RECORD = r"2 \S+ \S+( \S+){7} \d+ \d+ \S+ (OK|NODATA|SKIPDATA)"
_ORIENTATION = Orientation(
    source_port=("srcport",),
    destination_port=("dstport",),
    protocol=("protocol",),
    packets=("packets",),
    tcp_flags=("tcp-flags",),
    ack_means_syn_ack=True,
)

_VPC = Format(
    name="aws-vpc",
    marks=(
        ("start",),
        ("end",),
        ("dstport", "dstaddr", "interface-id"),
        ("log-status", "action", "version", "vpc-id", "srcaddr"),
    ),
    time=Time(("end",)),
    categorical=_ORIENTATION.categorical,
    continuous={
        "duration": Elapsed(("start",), ("end",)),
        "bytes": Number(("bytes",), "bytes"),
        "packets": Number(("packets",), "packets"),
    },
    source=(("srcaddr",),),
    destination=(("dstaddr",),),
    orientation=_ORIENTATION,
    lateness=1200,
    skip=(Skip(("log-status",), "NODATA|SKIPDATA"),),
    columns_vary=True,
    bare_header=(_RECORD, _DEFAULT),
)

# An export from CloudWatch Logs puts a time before each record.
FORMATS = [_VPC, replace(_VPC, bare_header=(r"\S+Z " + _RECORD, ("exported", *_DEFAULT)))]
