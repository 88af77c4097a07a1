"""Argus binetflow, as `ra` prints it. Such files are sorted by start, and their flows may last an hour."""

from dataclasses import replace

from udfs.reading.columns.mapping import Format
from udfs.reading.columns.measures import Measure, Number, Port, ProtocolName, Skip, Sum, Time

_START, _PROTO, _SENT = ("StartTime",), ("Proto",), ("SrcBytes",)
_DURATION: dict[str, Measure] = {"duration": Number(("Dur",), "s")}
_PACKETS: dict[str, Measure] = {"packets": Number(("TotPkts",), "packets")}
_HAS_IDENTIFIER = Skip(_PROTO, "icmp|1|ipv6-icmp|icmpv6|58|esp|50")
"""For these, Dport holds an echo's id or a security association's, which differs in every flow."""

_TOTALS_ONLY = Format(
    name="argus",
    marks=(_START, _PROTO, ("Dport",)),
    time=Time(_START),
    categorical={"port": Port(("Dport",), _HAS_IDENTIFIER), "protocol": ProtocolName(_PROTO)},
    continuous=_DURATION | {"bytes": Number(("TotBytes",), "bytes")} | _PACKETS,
    source=(("SrcAddr",),),
    destination=(("DstAddr",),),
    lateness=60,
    skip=(Skip(_PROTO, "man"),),
    columns_vary=True,
    may_start_in_1970=True,
)


def _dialect(marks: list[str], received: Measure, packets: dict[str, Measure]) -> Format:
    continuous = _DURATION | {"fwd_bytes": Number(_SENT, "bytes"), "bwd_bytes": received} | packets
    return replace(
        _TOTALS_ONLY, marks=(*_TOTALS_ONLY.marks, _SENT, *((mark,) for mark in marks)), continuous=continuous
    )


_RECEIVED = Number(("DstBytes",), "bytes")

_WITH_START = [
    _dialect(["DstBytes", "SrcPkts", "DstPkts"], _RECEIVED, {"packets": Sum(("SrcPkts",), ("DstPkts",), "packets")}),
    _dialect(["DstBytes"], _RECEIVED, _PACKETS),
    _dialect(["TotBytes"], Sum(("TotBytes",), _SENT, "bytes", -1), _PACKETS),
    _TOTALS_ONLY,
]
_END = ("LastTime",)

FORMATS = [
    *_WITH_START,
    *(replace(one, marks=(_END, *one.marks[1:]), time=Time(_END), yields_to_flags=True) for one in _WITH_START),
]
