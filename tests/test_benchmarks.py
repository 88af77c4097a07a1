import numpy as np
import pandas as pd
import pytest

from benchmarks import drills, recorded
from benchmarks.baselines import BASELINES
from benchmarks.baselines.beacon_score import ranked_pairs
from benchmarks.streams import read_stream
from job.synthetic import write_csv
from tests.helpers import traffic
from tests.udfs.method.detectors import desks
from tests.udfs.method.detectors.hosts.office import DAY, HOUR, office
from udfs.reading.flags import Flags


@pytest.mark.parametrize("name", BASELINES)
def test_each_baseline_finds_a_plain_attack(name, tmp_path):
    write_csv(traffic((None, 25), ("slowloris", 4), (None, 5), flows=100), tmp_path / "flows.csv")
    stream = read_stream(tmp_path, Flags(label_field="Label"), 30)
    assert stream.model.categorical == ("port",)
    assert stream.attack.sum() == 4
    assert stream.grade(BASELINES[name](stream, 0))[0] > 0.9


def test_a_drill_tells_a_found_attack_from_a_missed_one(tmp_path):
    flows = office(0, DAY + 3 * HOUR, 0.2).to_pandas()
    columns = {"src": flows["Src IP"], "dst": flows["Dst IP"], "port": flows["Dst Port"], "bytes": 100.0}
    times = flows["Timestamp"].astype("datetime64[us]").astype("int64") / 1e6
    pd.DataFrame({"time": times, **columns}).sort_values("time").to_parquet(tmp_path / "office.parquet")
    (tmp_path / "attacks.py").write_text("""
import numpy as np
import pandas as pd
from benchmarks import recorded
from benchmarks.baselines.beacon_score import ranked_pairs
from tests.udfs.method.detectors import desks
ATTACKS = []
def lay_over(flows, attacks, seed):
    start = flows.time.max() - 7200
    scan = flows[:300].assign(time=start, src="scanner", dst="10.1.0.10", port=range(300))
    episodes = pd.DataFrame({"kind": "scan", "address": ["scanner", "nobody"], "start": start, "end": start})
    return pd.concat([flows, scan]).sort_values("time"), episodes
""")
    attacks, noise = drills.run(drills.Drill(tmp_path / "office.parquet", 0, 2, 0.001))
    assert (attacks.found.tolist(), attacks.incidents.tolist(), noise) == ([True, False], [1, 0], (0, 0, 0))


def test_the_recorded_benchmark_tells_a_page_from_a_lead_and_from_a_miss():
    network, beacon = desks.browsing(1, 5 * HOUR), desks.flows(desks.beats(60, 100), desks.DESK, "45.77.0.2")
    laid = {"begins": beacon, "running": beacon.assign(time=beacon.time - 3 * HOUR), "one flow": beacon[:1]}
    episodes = [recorded.Episode(name, "c2", name == "running", flows) for name, flows in laid.items()]
    told = recorded.run_job(network, episodes)
    assert [(told.pages(one), told.lists(one)) for one in episodes] == [(True, True), (False, True), (False, False)]


def test_the_beacon_score_puts_a_steady_outbound_pair_first():
    ends = [(desks.DESK, "45.77.0.2"), (desks.DESK, "45.77.0.3"), (desks.DESK, desks.SERVER)]
    steady, _, inside = (desks.flows(desks.beats(600, 140, 0), *pair) for pair in ends)
    bursty = desks.flows(np.random.default_rng(0).exponential(HOUR, 140), *ends[1], **desks.any_sizes(140))
    assert ranked_pairs(pd.concat([bursty, steady, inside])) == ends[:2]
