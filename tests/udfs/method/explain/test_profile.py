import json

import numpy as np
import pyarrow as pa
import pytest

from tests.helpers import expected_results, traffic
from udfs.method.step import Description, Model, Options, Window, step
from udfs.results import regime_line, to_json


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


@pytest.mark.parametrize("categorical", [0, 2])
def test_names_and_values_stay_text(categorical):
    odd = '%s "\\\0\n{ü},"time":'
    model = Model(30_000_000, (odd, "empty")[:categorical], (odd * 2,))
    columns = [pa.array([odd] * 3), pa.array([""] * 3)][:categorical]
    description, _ = step(Description.empty(model), Window(0, np.arange(3), columns, np.ones((1, 3))), Options())
    line = regime_line(odd, description, (odd,))
    record = json.loads(line)
    assert line == to_json(record)
    assert record["continuous"] == {odd * 2: {"typical": pytest.approx(1, rel=0.05), "unit": odd}}
    values = {odd: [{"value": odd, "share": pytest.approx(1, abs=0.01)}], "empty": []} if categorical else {}
    assert record["categorical"] == record["components"][0]["categorical"] == values
    assert json.loads(line.partition(',"time":')[0] + "}")["sensor"] == odd  # As the Kafka sink finds its key.
