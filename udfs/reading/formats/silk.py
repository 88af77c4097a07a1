"""The text of SiLK's rwcut. It cuts a title to its column's width, unless it is run with --delimited."""

from dataclasses import replace

from udfs.reading.columns.mapping import Format
from udfs.reading.columns.measures import End, Number, Time
from udfs.reading.columns.orientation import Orientation

_START, _END = ("sTime", "sTime+msec"), ("eTime", "eTime+msec")
_DURATION, _PACKETS = ("duration", "dur"), ("packets",)
_ORIENTATION = Orientation(
    source_port=("sPort",),
    destination_port=("dPort",),
    protocol=("protocol", "pro"),
    packets=_PACKETS,
    tcp_flags=("flags",),
    icmp_type=("iType", "iTy"),
    first_flags=("initialFlags", "initialF"),
)

_RWCUT = Format(
    name="silk",
    marks=(_START, ("sIP",), ("dIP",)),
    time=End(_START, _DURATION),
    categorical=_ORIENTATION.categorical,
    continuous={
        "duration": Number(_DURATION, "s", since=_START),
        "bytes": Number(("bytes",), "bytes"),
        "packets": Number(_PACKETS, "packets"),
    },
    source=(("sIP",),),
    destination=(("dIP",),),
    orientation=_ORIENTATION,
    lateness=420,
    columns_vary=True,
    yields_to_flags=True,
)

FORMATS = [_RWCUT, replace(_RWCUT, marks=(_END, *_RWCUT.marks[1:]), time=Time(_END))]
