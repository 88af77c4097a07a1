"""Sysmon's event 3, a network connection, as JSON, XML or text. It has no counts."""

from dataclasses import replace

import numpy as np

from udfs.reading.columns.ends import Ends
from udfs.reading.columns.fields import Columns
from udfs.reading.columns.mapping import Format
from udfs.reading.columns.measures import ProtocolName, Skip, Time
from udfs.reading.columns.orientation import ServerPort
from udfs.reading.columns.times import to_times
from udfs.reading.syntax.layouts import Sentence
from udfs.reading.syntax.logs import Log

_INITIATED, _PORT, _PROTOCOL = ("Initiated",), ("DestinationPort",), ("Protocol",)
_IS = r"""(?:\\?["']>|: |[\\"]+,\s*[\\"]+#text[\\"]+:\s*[\\"]+)"""
"""What stands between a name and its value: in XML, in text, and in JSON that was converted from the XML."""
_IN_ORDER = "Protocol", "Initiated", "SourceIp", "SourcePort", "DestinationIp", "DestinationPort"


class _UtcTime(Time):
    """It names no zone, and --timezone does not apply to it."""

    def read(self, columns: Columns) -> np.ndarray:
        return to_times(columns.raw(self.field), replace(columns.conventions, zone="UTC"), columns.lines)


LOG = Log(
    mark=rf"UtcTime{_IS}.*Initiated{_IS}",
    layouts=(
        Sentence(
            rf"^UtcTime{_IS}(?P<UtcTime>[\d-]+ [\d:.]+)"
            + "".join(rf".*?{name}{_IS}(?P<{name}>[\w.:]+)" for name in _IN_ORDER)
        ),
    ),
    needs=_PORT,
)

FORMATS = [
    Format(
        name="sysmon",
        marks=(("UtcTime",), _INITIATED, ("DestinationIp",)),
        time=_UtcTime(("UtcTime",)),
        categorical={"port": ServerPort(_PORT), "protocol": ProtocolName(_PROTOCOL)},
        continuous={},
        source=(("SourceIp",),),
        destination=(("DestinationIp",),),
        # Of a connection that the host has accepted, some releases name the host as the source, and others the caller.
        orientation=Ends(("SourcePort",), _PORT, _PROTOCOL, doubtful=Skip(_INITIATED, "false|0")),
        local_source=(Skip(_INITIATED, "true|1"),),
        skip=(Skip(_INITIATED, ""),),
        keywords=(b"DestinationIsIpv6",),
        yields_to_flags=True,
    )
]
