"""The formats that are recognised from content, in the order in which they are tried."""

from udfs.reading.formats import (
    akvorado,
    argus,
    aws_vpc,
    azure,
    cicflowmeter,
    cisco_asa,
    ecs,
    fortigate,
    gcp_vpc,
    goflow2,
    iptables,
    nfdump,
    nfstream,
    ocsf,
    panos,
    pfsense,
    pmacct,
    silk,
    suricata,
    sysmon,
    windows_firewall,
    zeek,
)
from udfs.reading.syntax.logs import Log

_MODULES = cicflowmeter, zeek, suricata, nfdump, goflow2, argus, aws_vpc, ecs, azure, gcp_vpc, pmacct, silk, nfstream
_OF_LOGS = fortigate, panos, cisco_asa, pfsense, iptables, windows_firewall, sysmon
FORMATS = [format_ for module in (*_MODULES, *_OF_LOGS, ocsf, akvorado) for format_ in module.FORMATS]
LOGS: dict[str, Log] = {module.FORMATS[0].name: module.LOG for module in _OF_LOGS}
"""The syntax of each format whose records may stand among other lines."""
