"""The formats that are recognised from content, in the order in which they are tried."""

from udfs.reading.formats import (
    argus,
    aws_vpc,
    azure,
    cicflowmeter,
    ecs,
    gcp_vpc,
    goflow2,
    nfdump,
    nfstream,
    pmacct,
    silk,
    suricata,
    zeek,
)

_MODULES = cicflowmeter, zeek, suricata, nfdump, goflow2, argus, aws_vpc, ecs, azure, gcp_vpc, pmacct, silk, nfstream
FORMATS = [format_ for module in _MODULES for format_ in module.FORMATS]
