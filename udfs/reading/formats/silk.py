"""The text of SiLK's rwcut. It cuts a title to its column's width, unless it is run with --delimited."""

from udfs.reading.columns.mapping import Format
from udfs.reading.columns.measures import End, Number
from udfs.reading.columns.orientation import Orientation

_START, _DURATION, _PACKETS = ("sTime",), ("duration", "dur"), ("packets",)
_ORIENTATION = Orientation(
    source_port=("sPort",),
    destination_port=("dPort",),
    protocol=("protocol", "pro"),
    packets=_PACKETS,
    tcp_flags=("flags",),
    icmp_type=("iType",),
)

FORMATS = [
    Format(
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
]
