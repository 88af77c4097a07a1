"""The formats that are recognised from content, in the order in which they are tried."""

from udfs.reading.formats import argus, aws_vpc, cicflowmeter, goflow2, nfdump, suricata, zeek

FORMATS = [own for module in (cicflowmeter, zeek, suricata, nfdump, goflow2, argus, aws_vpc) for own in module.FORMATS]
