"""AWS's flow logs of VPCs and of transit gateways. A file with no header begins with the default columns."""

import re
from dataclasses import replace

from state.errors import UserError
from udfs.reading.columns.mapping import Format
from udfs.reading.columns.measures import Elapsed, Number, Skip, Time
from udfs.reading.columns.orientation import Orientation
from udfs.reading.columns.rules import Differ

_DEFAULT = (
    *("version", "account-id", "interface-id", "srcaddr", "dstaddr", "srcport", "dstport", "protocol"),
    *("packets", "bytes", "start", "end", "action", "log-status"),
)
_LATER = "vpc-id", "subnet-id", "instance-id", "tcp-flags", "type"
"""What follows the default columns when all are chosen."""
_LATER_VALUES = re.compile(r"vpc-\S+ subnet-\S+ \S+ (\d+|-) (IPv4|IPv6|EFA|-)( |$)")
_ADDRESS = r"(\d+\.\d+\.\d+\.\d+|[\da-f]*:[\da-f:.]+)"
_REAL_SOURCE, _REAL_DESTINATION = ("pkt-srcaddr",), ("pkt-dstaddr",)
"""They come next. On the interface of a NAT gateway or a node, the other two addresses may be the interface's."""
_WITH_REAL_ENDS = re.compile(rf"{_LATER_VALUES.pattern}{_ADDRESS} {_ADDRESS}( |$)")
_TRANSIT_GATEWAY = (
    *("version", "resource-type", "account-id", "tgw-id", "tgw-attachment-id"),
    *(
        f"tgw-{end}-{what}"
        for what in ("vpc-account-id", "vpc-id", "subnet-id", "eni", "az-id")
        for end in ("src", "dst")
    ),
    *("tgw-pair-attachment-id", "srcaddr", "dstaddr", "srcport", "dstport", "protocol", "packets", "bytes", "start"),
    *("end", "log-status", "type", "packets-lost-no-route", "packets-lost-blackhole", "packets-lost-mtu-exceeded"),
    *(
        "packets-lost-ttl-expired",
        "tcp-flags",
        "region",
        "flow-direction",
        "pkt-src-aws-service",
        "pkt-dst-aws-service",
    ),
)
_OF_TRANSIT_GATEWAY = re.compile(
    rf"(?P<exported>\S+Z )?\d\d? TransitGateway\w* (\S+ ){{14}}({_ADDRESS} {_ADDRESS}|- -) ([\d-]+ ){{5}}\d+ \d+ "
    r"(OK|NODATA|SKIPDATA)( \S+){10}(?P<later>( \S+)*)"
)
_IN_DEFAULT_ORDER = re.compile(
    # An export from CloudWatch Logs puts a time before each record.
    rf"(?P<exported>\S+Z )?\d\d? \S+ \S+ (?:{_ADDRESS} {_ADDRESS} \d{{1,5}} \d{{1,5}} \d{{1,3}} "
    r"(?P<packets>\d+) (?P<bytes>\d+)|-( -){6}) (?P<start>\d+) (?P<end>\d+) \S+ (OK|NODATA|SKIPDATA)( (?P<later>.*))?"
)
_IN_ANY_ORDER = re.compile(r"(?=.*\b\d{10}\b)([^\s,;{]+ )*(eni-\w+|tgw-[\w-]+|ACCEPT|REJECT)( [^\s,;]+)*")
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


def _columns(record: re.Match[str], default: tuple[str, ...], later: tuple[str, ...] = ()) -> tuple[str, ...]:
    width = len((record["later"] or "").split())
    names = (*later, *(f"column {at}" for at in range(width)))[:width]
    return *["exported"] * bool(record["exported"]), *default, *names


def _bare_header(lines: list[str], where: str) -> tuple[str, tuple[str, ...]] | None:
    """Raise UserError if these are VPC records in another order, which would be misread."""
    if lines and (first := _OF_TRANSIT_GATEWAY.fullmatch(lines[0])):
        return " ", _columns(first, _TRANSIT_GATEWAY)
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
    names = _LATER * bool(_LATER_VALUES.match(later))
    names += (*_REAL_SOURCE, *_REAL_DESTINATION) * bool(_WITH_REAL_ENDS.match(later))
    return " ", _columns(records[0], _DEFAULT, names)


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
    source=(_REAL_SOURCE, ("srcaddr",)),
    destination=(_REAL_DESTINATION, ("dstaddr",)),
    orientation=_ORIENTATION,
    local_source=(Skip(("flow-direction",), "egress") & _AT_INTERFACE & ~Differ(_REAL_SOURCE, ("srcaddr",)),),
    local_destination=(
        Skip(("flow-direction",), "ingress") & _AT_INTERFACE & ~Differ(_REAL_DESTINATION, ("dstaddr",)),
    ),
    lateness=1200,
    skip=(Skip(("log-status",), "NODATA|SKIPDATA"),),
    columns_vary=True,
    filler="CWL CONTROL MESSAGE: .*",
    bare_header=_bare_header,
    keywords=(b" eni-", b" tgw-"),
)
_ONE_TIME = ("end", "start")
_OWN_NAMES = ("log-status", "interface-id", "vpc-id", "tgw-id", *_REAL_DESTINATION)

FORMATS = [
    _VPC,
    replace(
        _VPC,
        marks=(_ONE_TIME, ("dstaddr", *_REAL_DESTINATION), _OWN_NAMES),
        time=Time(_ONE_TIME),
        yields_to_flags=True,
    ),
]
