"""The desks' flows with a beacon and a scan that is blocked, as firewalls log them."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd

from tests.udfs.method.detectors.desks import BEGIN, DESK, DESKS, HOUR, SERVER, STRANGER, beats, browsing, flows

SCANNER = DESKS[1]


def attacked():
    beacon = flows(beats(30, 110), DESK, STRANGER)
    scan = flows(BEGIN + 600 + np.arange(400) / 4, SCANNER, SERVER, np.arange(1, 401), sent=0, received=0, duration=0)
    table = pd.concat([browsing(1, BEGIN + HOUR), beacon, scan]).sort_values("time")
    return table.assign(iso=[datetime.fromtimestamp(time, UTC).isoformat(timespec="seconds") for time in table.time])


def fortigate(flow):
    action = "close" if flow.fwd_bytes else "deny"
    return (
        f'<189>eventtime={flow.time * 1e9:.0f} logid="0000000013" type="traffic" srcip={flow.src} dstip={flow.dst} '
        f'dstport={flow.port} proto={6 if flow.protocol == "tcp" else 17} action="{action}" '
        f"duration={flow.duration:.0f} sentbyte={flow.fwd_bytes:.0f} rcvdbyte={flow.bwd_bytes:.0f} "
        f"sentpkt={flow.fwd_packets:.0f} rcvdpkt={flow.bwd_packets:.0f}\n"
    )


def cisco_asa(flow):
    client, server = f"inside:{flow.src}/50000", f"outside:{flow.dst}/{flow.port}"
    if not flow.fwd_bytes:
        return f'{flow.iso} edge %ASA-4-106023: Deny tcp src {client} dst {server} by access-group "out"\n'
    return (
        f"{flow.iso} edge %ASA-6-302014: Teardown {flow.protocol.upper()} connection 1 for {server} to {client} "
        f"duration 0:00:00 bytes {flow.fwd_bytes + flow.bwd_bytes:.0f}\n"
    )


def iptables(flow):
    return (
        f"{flow.iso} edge kernel: {'NEW' if flow.fwd_bytes else 'DROP'} IN=eth1 OUT=eth0 SRC={flow.src} DST={flow.dst} "
        f"PROTO={flow.protocol.upper()} SPT=50000 DPT={flow.port}\n"
    )


def sysmon(flow):
    return (
        f'{{"UtcTime":"{flow.iso[:19]}","Protocol":"{flow.protocol}","Initiated":"true","SourceIp":"{flow.src}",'
        f'"SourcePort":50000,"DestinationIp":"{flow.dst}","DestinationPort":{flow.port}}}\n'
    )
