import gzip
import ipaddress
import os
from datetime import UTC
from functools import partial

import numpy as np
import pandas as pd
import pytest

from benchmarks.frames import model_of, windows_in
from state.description import Description
from state.errors import UserError
from tests.context import knowing, name
from tests.udfs.method.detectors.desks import DESK, DESKS, SERVER, browsing, flows, kinds
from udfs.incidents.tracker import Tracker
from udfs.intel import files
from udfs.intel.files import IntelFiles, check_lists
from udfs.method.options import Options
from udfs.method.step import step
from udfs.rules.parsing import parse_rules

ZEEK = "#fields\tmeta.source\tindicator\tindicator_type\n"


def listed(tmp_path, content, file="bad.txt"):
    (tmp_path / file).write_bytes(content.encode() if isinstance(content, str) else content)
    return tmp_path / file


def incidents(intel, traffic, description=None, rules=""):
    model = model_of(traffic, 120)
    rules = parse_rules(rules, "rules.toml", UTC)
    description, tracker, records = description or Description.empty(model), Tracker("a", model, rules), []
    for window in windows_in(traffic.sort_values("time"), model):
        mute = partial(rules.mute, "a", window, model)
        description, verdict = step(description, window, Options(), intel=intel, mute=mute)
        records += tracker.after_window(window.start, verdict, window)
    return [one for one in (*records, *tracker.close_all("end_of_input")) if one["status"] == "closed"]


def matches(intel, *hosts):
    """Return the entries that match each host that has any."""
    told = incidents(intel, flows(np.ones(len(hosts)), [f"10.0.1.{n}" for n in range(len(hosts))], list(hosts)))
    return {one["destination"]: one["intel"] for one in told}


def load(*paths):
    return IntelFiles(paths).refresh(pytest.fail)


def test_one_flow_is_an_incident_in_the_warm_up_and_only_that_flow(tmp_path):
    traffic = pd.concat([browsing(1, 900), flows([300], DESK, "203.0.113.5")])
    (one,) = incidents(load(listed(tmp_path, "203.0.113.0/28\n")), traffic)
    assert kinds([one]) == [("listed_address", "outbound", "high")]
    assert (one["intel"], one["flows"], len(one["samples"])) == (["203.0.113.0/28"], 1, 1)
    assert one["summary"] == (
        f"{DESK} made 1 connection to 203.0.113.5 on TCP port 443, with 900 bytes out and 2.6 kB back; "
        "a threat list has 203.0.113.0/28"
    )


def test_severity_goes_by_the_direction_and_the_answer_and_a_rule_can_mute_it(tmp_path):
    traffic = pd.concat([
        flows([1], DESK, "203.0.113.5", sent=0, received=0),
        flows(np.arange(50), [f"203.0.113.{n}" for n in range(50)], SERVER, 23, 0, 0),
        flows([2], "203.0.113.9", DESKS[1], 22),
        flows([3], DESKS[2], "203.0.113.9"),
    ])  # fmt: skip
    rule = f'[[mute]]\nsource = "{DESKS[2]}"\nreason = "research"'
    told = incidents(load(listed(tmp_path, "203.0.113.0/24")), traffic, rules=rule)
    assert {(one["source"], one["destination"]): one["severity"] for one in told} == {
        (DESK, "203.0.113.5"): "medium",
        (None, SERVER): "low",
        ("203.0.113.9", DESKS[1]): "medium",
    }


def test_a_flow_to_the_address_of_a_listed_name_is_found(tmp_path):
    traffic = flows([1, 2, 3], DESKS[:3], ["203.0.113.5", "203.0.113.6", proxy := SERVER])
    names = (
        name("203.0.113.5", "cdn.evil.example"),
        name("203.0.113.6", "evil.example.org"),
        name(proxy, "evil.example"),
    )
    (one,) = incidents(
        load(listed(tmp_path, "evil.example")), traffic, knowing(Description.empty(model_of(traffic, 120)), *names)
    )
    assert (one["source"], one["names"], one["intel"]) == (DESK, ["cdn.evil.example"], ["evil.example"])


def test_networks_match_as_the_standard_library_says(tmp_path):
    random = np.random.default_rng(0)
    hosts = [ipaddress.ip_address(int.from_bytes(b"\x21" + random.bytes(size))) for size in (3, 15) for _ in range(12)]
    networks = {
        ipaddress.ip_network((int(host) ^ 1 << int(random.integers(host.max_prefixlen // 4)), length), strict=False)
        for host in hosts
        for length in random.integers(host.max_prefixlen // 3, host.max_prefixlen + 1, 2).tolist()
    }
    found = matches(load(listed(tmp_path, "\n".join(map(str, networks)))), *map(str, hosts))
    expected = {str(host): {str(one) for one in networks if host in one} for host in hosts}
    assert {host: set(entries) for host, entries in found.items()} == {k: v for k, v in expected.items() if v}
    assert len(networks) / 2 < sum(map(len, found.values())) < len(networks)


@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_a_list_reads_as_people_write_and_save_it(tmp_path, save):
    text = "# feed\n\n 192.0.2.1  # one\n192.0.2[.]2\n198.51.100.0/24 ; SBL1\n2001:DB8:0::1\n*.Evil.Example.\n"
    hosts = "192.0.2.1", "::ffff:192.0.2.2", "198.51.100.7", "2001:db8::1", "a.b.evil.example", "notevil.example"
    entries = "192.0.2.1", "192.0.2.2", "198.51.100.0/24", "2001:db8:0::1", "evil.example"
    assert matches(load(listed(tmp_path, save(text))), *hosts, "192.0.2.3") == {
        host: [entry] for host, entry in zip(hosts, entries, strict=False)
    }


def test_zeeks_format_is_read_by_its_columns_and_its_other_types_are_counted(tmp_path):
    lines = "x\t192.0.2.1\tIntel::ADDR\nx\tevil.example\tIntel::DOMAIN\nx\tsetup.exe\tIntel::FILE_NAME\n# note\n"
    said, path = [], listed(tmp_path, ZEEK + lines)
    check_lists([path], said.append)
    assert said == [f"warning: {path}: 1 entries are no address, network or domain, and are left out"]
    assert sorted(matches(load(path), "192.0.2.1", "evil.example", "setup.exe")) == ["192.0.2.1", "evil.example"]


@pytest.mark.parametrize(
    "line", ["192.0.2.300", "192.0.2.0/33", "0.0.0.0/0", "0.0.0.0 evil.example", "http://a.example/b", "com"]
)
def test_a_bad_line_is_named_and_the_rest_is_used(tmp_path, line):
    said, path = [], listed(tmp_path, f"# feed\n{line}\n192.0.2.1\n")
    check_lists([path], said.append)
    assert said == [f"warning: {path}, line 2: '{line}' is no address, network or domain, and is left out"]
    assert matches(load(path), "192.0.2.1", "192.0.2.2") == {"192.0.2.1": ["192.0.2.1"]}


@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "cannot read"), ("ip,seen\n" * 9, "line 1: 'ip,seen'"), ("#fields indicator\n", "tabs")],
)
def test_what_is_no_list_is_refused(tmp_path, content, cause):
    with pytest.raises(UserError, match=cause):
        check_lists([listed(tmp_path, content) if content else tmp_path / "missing"], pytest.fail)


def test_a_changed_list_is_taken_up_and_a_lost_one_stays_in_force(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_CHECK_EVERY", 0)
    said, path, hosts = [], listed(tmp_path, "192.0.2.1"), ("192.0.2.1", "192.0.2.2", "192.0.2.3")
    lists = IntelFiles([path, listed(tmp_path, "192.0.2.3", "other.txt")])
    assert sorted(matches(lists.refresh(said.append), *hosts)) == ["192.0.2.1", "192.0.2.3"]
    os.replace(listed(tmp_path, "192.0.2.2\n?", "new.txt"), path)
    assert sorted(matches(lists.refresh(said.append), *hosts)) == ["192.0.2.2", "192.0.2.3"]
    path.unlink()
    for _ in range(2):
        assert sorted(matches(lists.refresh(said.append), *hosts)) == ["192.0.2.2", "192.0.2.3"]
    assert [line.split(":")[0] for line in said] == ["warning", "note", "warning"]
    assert "line 2" in said[0]
    assert said[2].endswith("its earlier entries stay in force")
