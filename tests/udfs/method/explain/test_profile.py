import pytest

from tests.helpers import expected_results, traffic


def test_a_profile_shows_what_its_regime_adds_in_real_units():
    profiles = expected_results(a=traffic((None, 40), ("slowloris", 9)))["regimes"]
    assert [(record["regime"], record["base"]) for record in profiles] == [(0, True)] * 6 + [(1, False)] * 4
    ordinary, attack = profiles[5], profiles[-1]
    assert [top["value"] for top in ordinary["categorical"]["port"][:3]] == ["443", "53", "80"]
    assert attack["categorical"]["port"][0] == {"value": "80", "share": pytest.approx(1, abs=0.01)}
    assert attack["continuous"]["iat_mean"] == {"typical": pytest.approx(15, rel=0.05), "unit": "s"}
    leading = attack["components"][0]["continuous"]
    assert leading["duration"]["mean"] == pytest.approx(105, rel=0.05)
    assert leading["bwd_bytes"] == {"zero_share": 1, "shape": None, "mean": None}
