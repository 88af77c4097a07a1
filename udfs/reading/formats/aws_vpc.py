"""AWS VPC flow logs. A file with no header begins with the 14 default columns of version 2."""

import re

from state.errors import UserError
from udfs.reading.columns.mapping import Format
from udfs.reading.columns.measures import Elapsed, Number, Skip, Time
from udfs.reading.columns.orientation import Orientation

_DEFAULT = (
    *("version", "account-id", "interface-id", "srcaddr", "dstaddr", "srcport", "dstport", "protocol"),
    *("packets", "bytes", "start", "end", "action", "log-status"),
)
_LATER = "vpc-id", "subnet-id", "instance-id", "tcp-flags", "type"
"""What follows the default columns when all are chosen."""
_LATER_VALUES = re.compile(r"vpc-\S+ subnet-\S+ \S+ (\d+|-) (IPv4|IPv6|EFA|-)( |$)")
_ADDRESS = r"(\d+\.\d+\.\d+\.\d+|[\da-f]*:[\da-f:.]+)"
_IN_DEFAULT_ORDER = re.compile(
    # An export from CloudWatch Logs puts a time before each record.
    rf"(?P<exported>\S+Z )?\d\d? \S+ \S+ (?:{_ADDRESS} {_ADDRESS} \d{{1,5}} \d{{1,5}} \d{{1,3}} "
    r"(?P<packets>\d+) (?P<bytes>\d+)|-( -){6}) (?P<start>\d+) (?P<end>\d+) \S+ (OK|NODATA|SKIPDATA)( (?P<later>.*))?"
)
_IN_ANY_ORDER = re.compile(r"(?=.*\b\d{10}\b)([^\s,;{]+ )*(eni-\w+|ACCEPT|REJECT)( [^\s,;]+)*")
_ORIENTATION = Orientation(
    source_port=("srcport",),
    destination_port=("dstport",),
    protocol=("protocol",),
    packets=("packets",),
    tcp_flags=("tcp-flags",),
    ack_means_syn_ack=True,
)
_AT_INTERFACE = Skip(("tgw-id",), "")
"""A transit gateway's records have a direction too, but neither end need be the gateway's."""


def _is_plausible(record: re.Match[str]) -> bool:
    return int(record["packets"] or 0) <= int(record["bytes"] or 0) and int(record["start"]) <= int(record["end"])


def _bare_header(lines: list[str], where: str) -> tuple[str, tuple[str, ...]] | None:
    """Raise UserError if these are VPC records in another order, which would be misread."""
    lines = [line for line in lines if _IN_DEFAULT_ORDER.fullmatch(line) or _IN_ANY_ORDER.fullmatch(line)]
    lines = [line for line in lines if not re.search("NODATA|SKIPDATA", line)] or lines
    records = [record for line in lines if (record := _IN_DEFAULT_ORDER.fullmatch(line)) and _is_plausible(record)]
    if not lines:
        return None
    if 2 * len(records) <= len(lines):
        raise UserError(
            f"{where} holds VPC flow logs with no header, and not in the default order of columns: "
            "name the columns with --header, as the flow log's format lists them"
        )
    later = records[0]["later"] or ""
    names = [*(_LATER if _LATER_VALUES.match(later) else ()), *(f"column {at}" for at in range(len(later.split())))]
    return " ", (*["exported"] * bool(records[0]["exported"]), *_DEFAULT, *names[: len(later.split())])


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
    local_source=(Skip(("flow-direction",), "egress", only_if=_AT_INTERFACE),),
    local_destination=(Skip(("flow-direction",), "ingress", only_if=_AT_INTERFACE),),
    lateness=1200,
    skip=(Skip(("log-status",), "NODATA|SKIPDATA"),),
    columns_vary=True,
    filler="CWL CONTROL MESSAGE: .*",
    bare_header=_bare_header,
    keywords=(b" eni-",),
)

FORMATS = [_VPC]
