"""Each release stops with a savepoint while windows are open, and the working tree goes on from it."""

import os
import subprocess
import sys
from functools import cache

import numpy as np
import pyarrow as pa
import pytest

from benchmarks.release import RELEASES, extract
from benchmarks.servers import wait_for
from job.results.files import KINDS, read_results, time_of
from job.synthetic import ATTACKS, START, write_csv
from tests.cluster.releases import WORKING_TREE, run_until
from tests.helpers import cybercscope, in_order, json_lines, traffic
from tests.one_way import HEADER, csv_lines, one_way
from udfs.method.options import WARM_UP

FLOOD, FLOOD_AGAIN, BRUTE_FORCE = range(40, 46), range(220, 226), range(246, 252)
"""The windows of each attack. The second comes well after the hour in which a resumed sensor learns its hosts."""
FLOWS = traffic(
    (None, 40), ("flood", 6), (None, 174), ("flood", 6), (None, 20), ("brute-force", 6), (None, 8), flows=200
)
STOP = 60.5
"""The release gets the flows up to here, in windows."""
FLAGS = ["--lateness", "70s", "--checkpoint-interval", "1s"]
CLOSED_AT_STOP, CLOSED_AT_END = 58, 257
"""The lateness keeps the last three windows open."""
LINGERING = 2
"""Windows after an attack that may still alert."""


@pytest.fixture(scope="module")
def tree_of(tmp_path_factory):
    """One copy of a release for all tests, so that its kernels are compiled once."""
    return cache(lambda commit: extract(commit, tmp_path_factory.mktemp("release")))


@pytest.fixture(params=RELEASES)
def release(request, tree_of):
    return tree_of(request.param)


def window_positions(records):
    return (records["Timestamp"].cast(pa.int64()).to_numpy() - START * 10**6) / 30e6


def split_at_stop(records, lines):
    before = np.count_nonzero(window_positions(records) < STOP)
    return lines[:before], lines[before:]


def upgrade(release, run, read, send_the_rest, all_read=lambda: True):
    """Run the release and then the working tree with one command line, and return the scores of both."""
    savepoint = run_until(lambda: len(read("scores")) >= CLOSED_AT_STOP and all_read(), release, *run, *FLAGS)
    assert len(read("scores")) == CLOSED_AT_STOP
    send_the_rest()
    run_until(lambda: len(read("scores")) >= CLOSED_AT_END, WORKING_TREE, *run, *FLAGS, "--resume", savepoint)
    assert read("rejects") == []
    attackers = {incident["source"] for incident in read("incidents")}
    assert attackers >= {ATTACKS[name].source for name in ("flood", "brute-force")}
    return in_order(read("scores"))


def check_continuity(scores, records):
    flows = np.bincount(window_positions(records).astype(int))[:CLOSED_AT_END]
    scored = [((time_of(score) - START * 10**6) / 30e6, score["flows"]) for score in scores]
    assert scored == list(enumerate(flows.tolist())), "flows were lost or doubled"
    assert [score["warming_up"] for score in scores] == [number < WARM_UP for number in range(CLOSED_AT_END)]

    def regimes(windows):
        return {scores[number]["regime"] for number in windows}

    baseline = scores[CLOSED_AT_STOP - 1]["normal_regime"]
    assert {score["normal_regime"] for score in scores[CLOSED_AT_STOP:]} == {baseline}
    assert regimes(range(CLOSED_AT_STOP, FLOOD_AGAIN.start)) == {baseline}
    assert baseline not in regimes(FLOOD)
    assert regimes(FLOOD_AGAIN) == regimes(FLOOD)
    assert min(regimes(BRUTE_FORCE)) > max(regimes(range(BRUTE_FORCE.start)))

    alerts = {number for number, score in enumerate(scores) if score["alert"] and number >= CLOSED_AT_STOP}
    assert alerts >= {*FLOOD_AGAIN, *BRUTE_FORCE}
    assert scores[BRUTE_FORCE[-1]]["explanation"]["groups"][0]["finding"]["host"] == ATTACKS["brute-force"].source
    for attack in (FLOOD_AGAIN, BRUTE_FORCE):
        alerts -= set(range(attack.start, attack.stop + LINGERING))
    assert len(alerts) <= 1, "ordinary traffic alerts after the upgrade"


def test_a_followed_folder_of_one_way_records(release, tmp_path):
    records, logs, out = one_way(FLOWS), tmp_path / "logs", tmp_path / "out"
    before, after = split_at_stop(records, csv_lines(records))
    logs.mkdir()

    def append(lines):
        with (logs / "flows.csv").open("ab") as file:
            file.write(b"\n".join([*lines, b""]))

    append([HEADER, *before])
    scores = upgrade(
        release, [logs, "--follow", "--out", out], lambda kind: list(read_results(out, kind)), lambda: append(after)
    )
    check_continuity(scores, records)
    for number in FLOOD_AGAIN:
        group = scores[number]["explanation"]["groups"][0]
        assert group["sources"]["top"][0]["value"] == ATTACKS["flood"].source
        assert group["categorical"]["port"]["top"][0]["value"] == "80"


def test_a_kafka_topic_with_transactions_of_the_release(release, broker, tmp_path):
    before, after = split_at_stop(FLOWS, [(0, line) for line in json_lines(FLOWS)])
    name = release.name
    for topic in (name, f"{name}-scores"):
        broker.create(topic, 1)
    broker.produce(name, before)
    scores = upgrade(
        release,
        [broker.url(name), "--group", name, "--out", broker.url(name), "--state-dir", tmp_path],
        read=lambda kind: [record for _, record in broker.committed(f"{name}-{kind}")],
        send_the_rest=lambda: broker.produce(name, after),
        all_read=lambda: broker.lag(name, name) == 0,
    )
    check_continuity(scores, FLOWS)
    for kind in KINDS:
        wait_for(lambda kind=kind: not broker.has_open_transaction(f"{name}-{kind}"), f"the last commit of {kind}")


def test_a_model_of_the_first_release_that_wrote_any(tree_of, tmp_path):
    first, second = (tmp_path / f"{name}.csv" for name in ("first", "second"))
    for path, flows in zip((first, second), split_at_stop(FLOWS, FLOWS), strict=True):
        write_csv(flows, path)
    command = [sys.executable, "-m", "job", "run", first, "--out", tmp_path / "before"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(tree_of("ae147b3"))}, check=True)
    done = cybercscope("run", second, "--out", tmp_path / "after", "--model", tmp_path / "before" / "model")
    assert done.returncode == 0, done.stderr
    by_start = {
        time_of(score): score for run in ("before", "after") for score in read_results(tmp_path / run, "scores")
    }
    check_continuity(in_order(by_start.values())[:CLOSED_AT_END], FLOWS)
