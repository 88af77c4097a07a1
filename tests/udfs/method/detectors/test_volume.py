import numpy as np
import pyarrow as pa
import pytest

from benchmarks.traffic import model_for
from job import synthetic
from tests.helpers import changing_traffic, drive


def alerts(verdicts):
    return np.flatnonzero([verdict.alert for verdict in verdicts]).tolist()


@pytest.mark.parametrize("flows", [100, 2000])
def test_a_fall_to_a_twentieth_alerts_and_says_so(flows):
    _, verdicts = drive(changing_traffic([(None, 60, flows, 0), (None, 6, flows / 20, 0), (None, 10, flows, 0)]))
    assert 61 <= min(alerts(verdicts)) <= 62
    assert max(alerts(verdicts)) < 66
    explanation = verdicts[alerts(verdicts)[0]].explanation
    finding = explanation["groups"][0]["finding"]
    assert explanation["summary"].startswith(f"Traffic fell to {finding['total']} flows in a window; normally ")
    assert (finding["statistic"], finding["normal"]) == ("volume_drop", pytest.approx(flows, rel=0.15))


def test_an_input_that_ends_early_in_a_window_does_not_alert():
    assert alerts(drive(changing_traffic([(None, 60, 1000, 0), (None, 1, 10, 0)]))[1]) == []


def test_the_end_of_a_flood_is_no_drop():
    phases = [(None, 40, 100, 0), ("flood", 30, 100, 3000), (None, 10, 100, 0)]
    assert alerts(drive(changing_traffic(phases))[1]) == list(range(40, 70))


def test_a_daily_closing_time_is_learnt_and_an_outage_at_noon_still_alerts():
    random, tables = np.random.default_rng(0), []
    for day, closing in enumerate([17, 17, 17, 17, 12]):
        midnight = synthetic.START + 86400 * day
        tables.append(synthetic.ordinary(midnight, 86400, 0.025, random))
        tables.append(synthetic.ordinary(midnight + 3600, 3600 * (closing - 1), 0.475, random))
    _, verdicts = drive(pa.concat_tables(tables), model_for(600, components=12))
    later = [number / 6 for number in alerts(verdicts) if number >= 2 * 144]
    assert later
    assert all(4 * 24 + 12 <= hour < 4 * 24 + 13 for hour in later)
