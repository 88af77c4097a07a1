import re

import numpy as np
import pytest

from benchmarks.traffic import windows_of
from tests.helpers import MODEL, drive, traffic
from udfs.method.explain.sentence import sentence
from udfs.method.explain.typical import medians
from udfs.method.finding import Group, Measure, Values


def explanation_of(attack):
    _, verdicts = drive(traffic((None, 40), (attack, 1), attack_flows=200))
    assert verdicts[40].switch.is_new
    assert not any(verdict.explanation for verdict in verdicts[:40])
    return verdicts[40].explanation


def test_an_ftp_brute_force_names_its_port_source_and_size():
    explanation = explanation_of("brute-force")
    expected = (
        r"\d{3} flows to port 21, from 192\.0\.2\.7 to 10\.1\.0\.10, "
        r"typically (9|8\.9|9\.1) s long \(normally [\d.]+ s\), 30 bytes out \(normally \d+ bytes\).*; normally none"
    )
    assert re.fullmatch(expected, explanation["summary"])
    (group,) = explanation["groups"]
    assert group["share"] == pytest.approx(0.4, abs=0.05)
    assert group["normal_share"] < 0.001
    assert explanation["normal_flows"] == pytest.approx(300, rel=0.1)


def test_slowloris_shows_its_long_inter_arrival_time():
    explanation = explanation_of("slowloris")
    times = explanation["groups"][0]["continuous"]["iat_mean"]
    assert (times["typical"], times["unit"]) == (pytest.approx(15, rel=0.1), "s")
    assert times["normal"] < 0.1
    assert re.search(r"to port 80.* and 15 s between packets \(normally \d+ ms\)", explanation["summary"])


def test_a_scan_is_told_by_its_number_of_ports():
    assert re.match(r"\d{3} flows to \d{3} ports, from 198\.51\.100\.23", explanation_of("scan")["summary"])


def test_normal_values_are_the_medians_of_ordinary_traffic():
    windows = list(windows_of(traffic((None, 40)), MODEL))
    description, _ = drive(windows)
    actual = np.median(np.hstack([window.values for window in windows]), axis=1)
    assert medians(description.regimes[0].components, description.scales) == pytest.approx(actual, rel=0.15)


def test_a_sentence_holds_no_control_characters_and_tells_of_a_wider_change():
    nobody = Values(0, {})
    categorical = {"proto": Values(1, {"\x1b[2J": 1.0}), "port": nobody}
    group = Group([], 1, 0.2, 0.0, 0.0, categorical, {"size": Measure(5000.0, 2.0, "")}, nobody, nobody)
    assert sentence(group, 900, 100.0) == (
        "1 flow with proto ?[2J with no port, typically size 5,000 (normally 2); "
        "normally under 1 (900 flows in all, normally 100)"
    )
