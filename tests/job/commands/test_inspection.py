import json

import pytest

from job.cli import main
from tests.udfs.reading.detect.test_inference import csv_of
from tests.udfs.reading.formats.test_formats import ARGUS, FLOW, NETFLOW, ZEEK, T, lines, zeek_tsv
from tests.udfs.reading.test_context import ALERT, DNS, SSL

FIELDS = ["--time-field", "time", "--categorical", "port"]


@pytest.fixture
def inspect(capsys):
    def inspect(*arguments):
        main(["inspect", *map(str, arguments), "--json"])
        return json.loads(capsys.readouterr().out)

    return inspect


def test_counts_span_disorder_and_advice(tmp_path, inspect, capsys):
    records = [ZEEK | {"ts": T + second - 45 * (second % 10 == 9), "duration": 0} for second in range(100, 6100)]
    (tmp_path / "conn.log").write_text(lines(*records, {"_path": "dns"}) + "\x1b[2J\n")
    found = inspect(tmp_path / "conn.log")
    assert [found[key] for key in ("format", "flows", "rejected", "skipped")] == ["zeek", 6000, 1, 1]
    assert (found["first_time"], found["last_time"]) == ("2023-11-14T22:14:24Z", "2023-11-14T23:54:58Z")
    assert found["disorder_seconds"] == {"median": 0, "p99": 44, "most": 44}
    assert (found["suggested"]["window"], found["suggested"]["lateness"]) == ("1m", "1m")
    assert found["mapping"]["continuous"]["fwd_bytes"] == {"from": "orig_bytes", "unit": "bytes"}
    main(["inspect", str(tmp_path)])
    shown = capsys.readouterr().out
    assert "ts + duration" in shown
    assert "\x1b" not in shown


def test_other_logs_in_a_folder_or_glob_are_passed_over_with_a_note(tmp_path, inspect):
    (tmp_path / "conn.log").write_text(zeek_tsv(ZEEK))
    (tmp_path / "conn.2.log").write_text(lines(ZEEK | {"ts": T + 1}))
    (tmp_path / "dns.log").write_text(zeek_tsv({"ts": T, "id.resp_p": 53}))
    (tmp_path / "conn_long.log").write_text("#path\tconn_long\n" + zeek_tsv(ZEEK))
    for name in (tmp_path, tmp_path / "*.log"):
        found = inspect(name)
        assert (found["flows"], found["notes"]) == (
            2,
            [
                "not read, since they repeat connections that are still open: conn_long.log",
                "not read, since they are no flow logs: dns.log",
            ],
        )


def test_the_files_that_give_names_and_signatures_are_listed(tmp_path, inspect, capsys):
    for name, records in {"conn.log": [ZEEK, SSL], "dns.log": [DNS], "eve.json": [ALERT]}.items():
        (tmp_path / name).write_text(lines(*records))
    found = inspect(tmp_path)
    assert [found[key] for key in ("files", "flows", "skipped")] == [1, 1, 1]
    assert found["context"] == [
        {"file": str(tmp_path / name), "names": names, "signatures": signatures}
        for name, names, signatures in (("conn.log", 1, 0), ("dns.log", 4, 0), ("eve.json", 0, 1))
    ]
    main(["inspect", str(tmp_path)])
    assert "names        5 with their repeats, from dns.log, conn.log\n" in capsys.readouterr().out


def test_a_mix_of_formats_is_refused(tmp_path, inspect, capsys):
    (tmp_path / "a").write_text(ARGUS)
    (tmp_path / "b").write_text(lines(ZEEK))
    with pytest.raises(SystemExit):
        inspect(tmp_path)
    assert "is zeek and other input is argus" in capsys.readouterr().err


def test_one_file_settles_the_others(tmp_path, inspect):
    (tmp_path / "1.json").write_text(lines(NETFLOW))
    (tmp_path / "2.json").write_text(lines(FLOW))
    assert [inspect(tmp_path / "*.json")[key] for key in ("format", "flows", "skipped")] == ["suricata", 1, 1]
    (tmp_path / "1.csv").write_text(csv_of(["07/12/2017 13:00"]))
    (tmp_path / "2.csv").write_text(csv_of(["07/13/2017 13:00"]))
    assert inspect(tmp_path / "*.csv", *FIELDS)["first_time"] == "2017-07-12T13:00:00Z"


def bytes_of(found):
    return [(flow["sent_bytes"], flow["received_bytes"]) for flow in found["first_flows"]]


def test_bytes_sent_and_received(tmp_path, inspect, capsys):
    (path := tmp_path / "flows").write_text(lines(NETFLOW, NETFLOW | {"src_port": 443, "dest_port": 40000}))
    assert bytes_of(inspect(path)) == [(100, None), (None, 100)]
    path.write_text(f"time,port,bytes_b,bytes_a\n{T},443,900,100\n")
    found = inspect(path, *FIELDS, "--continuous", "bytes_b,bytes_a")
    assert (bytes_of(found), "--sent-field" in found["notes"][0]) == ([(None, None)], True)
    (config := tmp_path / "config.toml").write_text('sent-field = "bytes_a"\nreceived-field = "bytes_b"')
    found = inspect(path, *FIELDS, "--config", config)
    assert (bytes_of(found), found["mapping"]["sent"], found["notes"]) == ([(100, 900)], "bytes_a", [])
    main(["inspect", str(path), *FIELDS, "--sent-field", "bytes_a"])
    assert "sent         bytes_a\nreceived     unknown" in capsys.readouterr().out


def test_the_choice_of_inside(tmp_path, inspect, capsys):
    def flows(sensor, number, source="203.0.113.{}", **more):
        return [ZEEK | {"probe": sensor, "id.orig_h": source.format(at), **more} for at in range(number)]

    strangers = [
        ZEEK | {"probe": "transit", "id.orig_h": f"192.0.2.{n}", "id.resp_h": f"203.0.113.{n}"} for n in range(9)
    ]
    server, office = flows("server", 60) + flows("server", 50, "10.0.0.{}"), flows("office", 5, "10.0.0.{}")
    records = *server, *office, *flows("office", 5), *flows("marked", 7, local_orig=True), *strangers
    (path := tmp_path / "conn.log").write_text(lines(*records))
    inside = inspect(path, "--key-field", "probe")["inside"]
    assert (inside["from_flag"], inside["marked_flows"], inside["addresses"]) == (False, 7, {"server": "198.51.100.1"})
    assert "10.0.0.0/8" in inside["networks"]
    main(["inspect", str(path), "--key-field", "probe"])
    assert "198.51.100.1, which is party to most flows of the sensor server" in capsys.readouterr().out
    inside = inspect(path, "--home-networks", "192.0.2.0/24")["inside"]
    assert inside == {"from_flag": True, "networks": ["192.0.2.0/24"], "marked_flows": 0, "addresses": {}}
    for bad in ("10.0.0.0/33", "10.0.0.0/8,lan", ""):
        with pytest.raises(SystemExit):
            inspect(path, "--home-networks", bad)
        assert "--home-networks must be networks such as" in capsys.readouterr().err
