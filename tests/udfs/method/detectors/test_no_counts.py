"""A log with no byte counts, or with one total, still shows beacons and scans."""

import re

import pandas as pd
import pytest

from tests import firewalls
from tests.udfs.method.detectors.desks import DESK, watch
from tests.udfs.reading.helpers import read


@pytest.mark.parametrize(
    ("write", "answered"), [(firewalls.cisco_asa, 0), (firewalls.iptables, 0), (firewalls.sysmon, None)]
)
def test_the_beacon_and_the_scan_are_found_and_told_with_no_sizes(tmp_path, write, answered):
    got = read(tmp_path, "".join(map(write, firewalls.attacked().itertuples())))
    table = {"time": pd.Series(got.time) / 1e6, "src": got.source, "dst": got.destination}
    table |= {"port": got.c0, "protocol": got.c1}
    table |= {name: getattr(got, f"x{at}") for at, name in enumerate(got.file.format.continuous)}
    told = watch(pd.DataFrame(table))
    assert sorted((one["behaviour"], one["source"], one["answered_share"]) for one in told.paging) == [
        ("beacon", DESK, None),
        ("scan", firewalls.SCANNER, answered),
    ]
    sentences = [one["summary"] for one in told.incidents] + [lead.summary for lead in told.leads]
    assert not re.search(r"bytes|\d [kMG]B", " ".join(sentences))
