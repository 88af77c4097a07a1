import numpy as np
import pyarrow as pa
import pytest

from benchmarks.traffic import model_for, windows_of
from job import synthetic
from tests.helpers import MODEL, changing_traffic, drive, traffic, without_addresses
from udfs.method.cyberscope import histogram
from udfs.method.cyberscope.score import TAIL, Tail
from udfs.method.options import WARM_UP


def alerts(verdicts):
    return np.array([verdict.alert for verdict in verdicts])


def test_the_tail_of_a_pareto_sample_is_found():
    counts, logs = np.zeros(512), 4 + np.random.default_rng(0).exponential(0.5, 100_000)
    histogram.add(counts, 1.0, logs * 25, 1.0)
    tail = Tail.of(*histogram.upper_tail(counts, TAIL))
    assert (tail.log_start, tail.spread) == pytest.approx((4 + 0.5 * np.log(10), 0.5), rel=0.02)
    assert np.mean(logs > np.log(tail.value_at(0.01))) == pytest.approx(0.01, rel=0.1)


@pytest.mark.parametrize("flows", [30, 300, 3000])
def test_a_new_kind_of_flow_alerts_on_quiet_and_busy_sensors_and_nothing_else_does(flows):
    _, verdicts = drive(traffic((None, 60), ("brute-force", 3), (None, 10), flows=flows))
    assert np.flatnonzero(alerts(verdicts)).tolist() == [60, 61, 62]
    assert 0.4 < np.median([verdict.score for verdict in verdicts[30:60]]) < 1


def test_a_surge_of_a_familiar_kind_alerts():
    random, dns = np.random.default_rng(1), list(synthetic.ORDINARY)[2]
    surge = synthetic.draw(dns, synthetic.START + 30 * (60 + random.random(900)), "surge", random)
    _, verdicts = drive(pa.concat_tables([traffic((None, 61)), surge]))
    assert verdicts[60].alert
    (group, *_) = verdicts[60].explanation["groups"]
    assert group["categorical"]["port"]["top"][0]["value"] == "53"
    assert group["normal_flows"] == pytest.approx(90, rel=0.25)


def test_more_of_everything_alerts():
    assert drive(changing_traffic([(None, 60, 300, 0), (None, 1, 3000, 0)]))[1][60].alert


@pytest.mark.parametrize(("flows", "group"), [(300, 15), (20_000, 100)])
def test_a_small_group_of_alike_flows_alerts(flows, group):
    _, verdicts = drive(traffic((None, 50), ("brute-force", 1), flows=flows, attack_flows=group))
    assert verdicts[50].alert
    assert "to port 21" in verdicts[50].explanation["summary"]


def test_nothing_alerts_while_warming_up():
    _, verdicts = drive(traffic((None, 15), ("flood", 10), attack_flows=3000))
    assert [verdict.warming_up for verdict in verdicts] == [True] * WARM_UP + [False] * 5
    assert verdicts[15].score > verdicts[15].threshold
    assert alerts(verdicts).tolist() == [False] * WARM_UP + [True] * 5


def test_an_attack_does_not_raise_its_own_bar():
    flows = traffic((None, 40), ("brute-force", 200), attack_flows=60)
    _, verdicts = drive(without_addresses(flows))
    scores = [verdict.score for verdict in verdicts[40:]]
    assert alerts(verdicts)[40:].all()
    assert np.mean(scores[-50:]) == pytest.approx(np.mean(scores[:50]), rel=0.05)
    assert min(verdict.score for verdict in drive(flows)[1][-50:]) > 0.95 * min(scores)


def test_more_of_an_attack_never_scores_less():
    """The sample has room for 256 surprising flows, and these are all equally surprising."""
    description, _ = drive(without_addresses(traffic((None, 25), flows=100_000)))
    ordinary, scores = traffic((None, 1), flows=100_000, seed=1, start=synthetic.START + 750), []
    flow = synthetic.attack("brute-force", synthetic.START + 750, 30, 1, np.random.default_rng(0))[:1]
    for copies in (200, 250, 256, 260, 300, 1000):
        flows = pa.concat_tables([ordinary, flow.take(np.zeros(copies, int))])
        (verdict,) = drive(without_addresses(flows), description=description)[1]
        scores.append(verdict.score)
    assert scores == sorted(scores)
    assert scores[0] > 3


def test_a_faint_group_scores_higher_as_it_stays_and_only_while_it_stays():
    def scores(numbers):
        random, times = np.random.default_rng(0), synthetic.START + 30 * (numbers + 0.5)
        kinds = [synthetic.Kind((port, port), 1, 6, 120, 120, 1) for port in range(2320, 2328)]
        tables = [traffic((None, 400), flows=60), *(synthetic.draw(kind, times, "", random) for kind in kinds)]
        return np.array([verdict.score for verdict in drive(without_addresses(pa.concat_tables(tables)))[1]])

    apart, together = scores(np.arange(300, 400, 10))[300::10], scores(np.arange(300, 310))
    assert np.median(together[303:310]) > np.median(apart[3:]) + 0.3
    assert np.count_nonzero(together[303:310] > 3) > np.count_nonzero(apart[3:] > 3)
    assert together[310:].max() < 2.5


def test_the_false_alert_rate_is_kept_on_bursty_traffic():
    volumes = 20 * np.exp(np.random.default_rng(0).exponential(0.4, 1500))
    windows = list(windows_of(changing_traffic([(None, 1, volume, 0) for volume in volumes]), MODEL))
    _, verdicts = drive(windows, false_alert_rate=0.02)
    assert 0.005 < alerts(verdicts).mean() < 0.03
    assert np.mean([verdict.score > 3 for verdict in verdicts[WARM_UP:]]) < 0.004


def test_a_gradual_day_and_night_cycle_stops_alerting():
    flows = synthetic.ordinary(synthetic.START, 3 * 86400, 0.5, np.random.default_rng(0), night=0.08)
    assert not alerts(drive(flows, model_for(600))[1])[144:].any()


def test_an_office_that_opens_abruptly_stops_alerting_and_an_attack_on_it_still_does():
    random, tables = np.random.default_rng(0), []
    for day in range(5):
        midnight = synthetic.START + 86400 * day
        tables.append(synthetic.ordinary(midnight, 86400, 0.05, random))
        tables.append(synthetic.ordinary(midnight + 9 * 3600, 8 * 3600, 0.5, random))
        by_day = synthetic.Kind((8443, 8443), 5.0, 30, 300, 500, 0.5)
        tables.append(synthetic.draw(by_day, midnight + 3600 * (9 + 8 * random.random(6000)), "benign", random))
    tables.append(synthetic.attack("brute-force", midnight + 12 * 3600, 600, 0.5, random))
    days = alerts(drive(pa.concat_tables(tables), model_for(600))[1]).reshape(5, 144)
    assert days[0].any()
    assert not days[3].any()
    assert np.flatnonzero(days[4]).tolist() == [72]
