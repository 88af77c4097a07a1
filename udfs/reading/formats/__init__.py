"""The formats that are recognised from content, in the order in which they are tried."""

from udfs.reading.formats import argus, aws_vpc, cicflowmeter, goflow2, nfdump, suricata, zeek

FORMATS = [
    format_ for module in (cicflowmeter, zeek, suricata, nfdump, goflow2, argus, aws_vpc) for format_ in module.FORMATS
]
