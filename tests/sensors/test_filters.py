"""The real tcpdump and nfdump find an incident's flows with its filter, and no others."""

import numpy as np

from tests.sensors.capture import SYN, TCP, frame, ping, write_packets
from tests.sensors.test_sensors import softflowd, tool
from tests.udfs.method.detectors.desks import BEGIN, DESKS, SERVER, STRANGER, beats, flows, later


def test_each_filter_finds_as_many_flows_as_its_incident_counts(tmp_path):
    times = BEGIN + 600 + np.arange(200)
    attacks = [
        flows(times, DESKS[0], SERVER, np.arange(1, 201), 0, 0),
        flows(times, DESKS[1], SERVER, 22, 1500, 2100),
        flows(times, DESKS[2], [f"10.9.0.{host + 1}" for host in range(200)], 8, 0, 0, protocol="icmp"),
        flows(times, "fd00::1", [f"fd00::9:{host + 1}" for host in range(200)], 128, 0, 0, protocol="icmp"),
        flows(beats(30, 90), DESKS[3], STRANGER),
        flows(beats(25, 110), DESKS[3], "203.0.113.77", sent=9000),
    ]
    others = [flows(times[:3], DESKS[:3], "198.18.0.1"), flows(times[:3], DESKS[3], "198.18.0.1")]
    rows = [row for table in (*attacks, *others) for row in table.itertuples()]
    frames = (
        ping(row.src, row.dst)
        if row.protocol == "icmp"
        else frame((row.src, 30_000 + at), (row.dst, row.port), TCP, flags=SYN)
        for at, row in enumerate(rows)
    )
    write_packets(capture := tmp_path / "attacks.pcap", [(at / 100, data) for at, data in enumerate(frames)])
    softflowd(capture, tmp_path)

    incidents = later(*attacks, *others, hours=1).paging
    assert [one["flows"] for one in incidents] == [200] * 5
    for search in (one["search"]["filter"] for one in incidents):
        with capture.open() as packets:  # Debian's tcpdump gives up its rights, and could not open the file.
            assert len(tool("tcpdump", "-n", "-r", "-", search, stdin=packets).splitlines()) == 200, search
        assert len(tool("nfdump", "-q", "-R", tmp_path / "spool", search).splitlines()) == 200, search
