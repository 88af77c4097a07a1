"""Synthetic flows as sensors and shippers write them, with all the fields that those have."""

import json
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from typing import Any

import pyarrow as pa

Record = dict[str, Any]


def conn_records(flows: pa.Table) -> Iterator[Record]:
    """Each of these Zeek records ends at its flow's time."""
    for batch in flows.to_batches(50_000):
        columns = [batch["Timestamp"].cast(pa.int64()), *batch.columns[1:8], batch["Sensor"]]
        rows = zip(*(column.to_pylist() for column in columns), strict=True)
        for end, source, destination, port, duration, sent, received, header, sensor in rows:
            packets = int(header) // 20
            yield {
                "ts": round((end - duration) / 1e6, 6),
                "uid": f"C{end * 0x9E3779B97F4A7C15 % 2**68:017x}",
                "id.orig_h": source,
                "id.orig_p": 32768 + end % 28000,
                "id.resp_h": destination,
                "id.resp_p": port,
                "proto": "tcp",
                "service": "ssl",
                "duration": round(duration / 1e6, 6),
                "orig_bytes": int(sent),
                "resp_bytes": int(received),
                "conn_state": "SF",
                "local_orig": True,
                "local_resp": False,
                "missed_bytes": 0,
                "history": "ShADadFf",
                "orig_pkts": packets,
                "orig_ip_bytes": int(sent) + 40 * packets,
                "resp_pkts": packets,
                "resp_ip_bytes": int(received) + 40 * packets,
                "Sensor": sensor,
            }


def _compact(record: Record) -> str:
    return json.dumps(record, separators=(",", ":"))


def zeek_json(flows: pa.Table) -> Iterator[str]:
    return map(_compact, conn_records(flows))


def zeek_tsv(flows: pa.Table) -> Iterator[str]:
    yield "#separator \\x09\n#path\tconn\n#fields\t" + "\t".join(next(conn_records(flows[:1])))
    yield from ("\t".join(map(str, record.values())) for record in conn_records(flows))


def eve(flows: pa.Table) -> Iterator[str]:
    for conn in conn_records(flows):
        start, end = (
            datetime.fromtimestamp(time, UTC).isoformat(timespec="microseconds").replace("+00:00", "+0000")
            for time in (conn["ts"], conn["ts"] + conn["duration"])
        )
        flow = {"pkts_toserver": conn["orig_pkts"], "pkts_toclient": conn["resp_pkts"]}
        flow |= {"bytes_toserver": conn["orig_ip_bytes"], "bytes_toclient": conn["resp_ip_bytes"]}
        flow |= {"start": start, "end": end, "age": 1, "state": "closed", "reason": "timeout", "alerted": False}
        event = {"timestamp": end, "flow_id": int(conn["uid"][-12:], 16), "in_iface": "eth0", "event_type": "flow"}
        event |= {"src_ip": conn["id.orig_h"], "src_port": conn["id.orig_p"], "dest_ip": conn["id.resp_h"]}
        event |= {"dest_port": conn["id.resp_p"], "proto": "TCP", "app_proto": "tls", "flow": flow}
        tcp = {"tcp_flags": "1b", "tcp_flags_ts": "1b", "tcp_flags_tc": "1b", "syn": True, "fin": True, "ack": True}
        yield _compact(event | {"tcp": tcp | {"state": "closed"}, "Sensor": conn["Sensor"]})


def fortigate(flows: pa.Table) -> Iterator[str]:
    for session, conn in enumerate(conn_records(flows)):
        end = datetime.fromtimestamp(conn["ts"] + conn["duration"], UTC)
        yield (
            f'<189>date={end:%Y-%m-%d} time={end:%H:%M:%S} devname="edge" devid="FGVM000000000001" '
            f'eventtime={round(end.timestamp() * 1e6)}000 tz="+0000" logid="0000000013" type="traffic" '
            f'subtype="forward" level="notice" vd="root" srcip={conn["id.orig_h"]} srcport={conn["id.orig_p"]} '
            f'srcintf="port2" srcintfrole="lan" dstip={conn["id.resp_h"]} dstport={conn["id.resp_p"]} dstintf="port1" '
            f'dstintfrole="wan" srccountry="Reserved" dstcountry="United States" sessionid={session} proto=6 '
            f'action="close" policyid=3 policytype="policy" policyname="to the web" service="HTTPS" trandisp="snat" '
            f"transip=192.0.2.1 transport={conn['id.orig_p']} duration={conn['duration']:.0f} "
            f"sentbyte={conn['orig_ip_bytes']} rcvdbyte={conn['resp_ip_bytes']} sentpkt={conn['orig_pkts']} "
            f'rcvdpkt={conn["resp_pkts"]} appcat="unscanned" Sensor="{conn["Sensor"]}"'
        )


def _filebeat(line: str) -> str:
    around = {"log": {"offset": 1234567, "file": {"path": "/opt/zeek/logs/current/conn.log"}}, "host": {"name": "edge"}}
    return _compact({"@timestamp": "2026-01-05T08:00:00.000Z", "message": line, **around})


def _cloudwatch(lines: list[str]) -> list[str]:
    events = [{"id": str(10**30 + at), "timestamp": 1767600000000, "message": line} for at, line in enumerate(lines)]
    parts = (events[at : at + 200] for at in range(0, len(events), 200))
    return ["".join(_compact({"messageType": "DATA_MESSAGE", "logEvents": part}) for part in parts)]


ENVELOPES: dict[str, Callable[[list[str]], list[str]]] = {
    "under a key": lambda lines: [f'{{"conn":{line}}}' for line in lines],
    "after a syslog header": lambda lines: [f"<13>Jan  5 08:00:00 edge zeek_conn: {line}" for line in lines],
    "in Filebeat's `message`": lambda lines: list(map(_filebeat, lines)),
    "200 to a CloudWatch message": _cloudwatch,
}
