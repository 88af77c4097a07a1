"""The job on a standalone cluster of two TaskManagers, with a real broker."""

import contextlib
import re
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from benchmarks.servers import kill, wait_for
from job.results.files import read_results
from job.synthetic import START, write_csv
from tests.cluster.flows import (
    AN_HOUR_LATER,
    EXPECTED,
    EXPECTED_AT_STOP,
    FLAGS,
    FLOWS,
    MESSAGES,
    PARTITIONS,
    results_at,
)
from tests.cluster.prometheus import Prometheus, deployed
from tests.helpers import cybercscope, json_lines, results_in, traffic, with_sensors


@pytest.fixture(autouse=True)
def free_the_slots(cluster):
    """A job that a failed test leaves running would make the later tests fail too."""
    yield
    for job in cluster.get("/jobs").get("jobs", ()):
        if job["status"] in ("RUNNING", "RESTARTING"):
            cluster.flink("cancel", job["id"])


@pytest.fixture
def prometheus(cluster, tmp_path_factory):
    prometheus = Prometheus(cluster, tmp_path_factory.mktemp("prometheus"))
    try:
        prometheus.wait_for_targets()
        yield prometheus
    finally:
        kill(prometheus.process)


def part(number, of):
    return MESSAGES[len(MESSAGES) * number // of : len(MESSAGES) * (number + 1) // of]


def job_id(done):
    assert done.returncode == 0, done.stdout + done.stderr
    return re.search(r"\b[0-9a-f]{32}\b", done.stdout)[0]


def wait_for_scores(broker, prefix, more_than):
    """Wait for more committed windows, and check that none of them is doubled or changed, and none before it lost."""
    wait_for(lambda: len(broker.committed(f"{prefix}-scores")) > more_than, "committed scores")
    scores = results_at(broker, prefix)["scores"]
    for sensor in {score["sensor"] for score in scores}:
        of_sensor = [score for score in scores if score["sensor"] == sensor]
        assert of_sensor == [score for score in EXPECTED["scores"] if score["sensor"] == sensor][: len(of_sensor)]


def metric(cluster, name, labels=""):
    """Return the sum of a metric over the living TaskManagers."""
    total = 0.0
    for port in cluster.metrics_ports:
        page = urllib.request.urlopen(f"http://127.0.0.1:{port}/metrics", timeout=10).read().decode()
        pattern = rf"^flink_taskmanager_job_task_operator_cybercscope_{name}\{{.*{labels}.*\}} (\S+)$"
        total += sum(map(float, re.findall(pattern, page, re.MULTILINE)))
    return total


def close_the_last_windows(broker, topic):
    """Send flows of an hour later, which stay in a window of their own."""
    broker.produce(topic, AN_HOUR_LATER)
    wait_for_scores(broker, topic, len(EXPECTED["scores"]) - 1)
    wait_for(lambda: broker.lag("cybercscope", topic) == 0, "the group's offsets")


def stop(cluster, job, folder):
    done = cluster.flink("stop", "--savepointPath", folder, job)
    assert done.returncode == 0, done.stderr


def check_rules_and_dashboard(prometheus):
    """Every alert has fired, and every recording rule and every query of the dashboard has given more than zeros."""
    fired = {labels["alertname"] for labels, _ in prometheus.history('ALERTS{alertstate="firing"}')}
    assert fired == {rule["alert"] for rule in prometheus.rules if "alert" in rule}
    assert min(min(ages) for _, ages in prometheus.history("cybercscope:checkpoint_age_seconds")) < 10
    targets = [target for panel in deployed("grafana-dashboard.json")["panels"] for target in panel["targets"]]
    for target in [*targets, *({"expr": rule["record"]} for rule in prometheus.rules if "record" in rule)]:
        series = prometheus.history(target["expr"].replace("$__rate_interval", "1m"))
        assert any(value > 0 for _, values in series for value in values), target
        in_legend = set(re.findall(r"{{(\w+)}}", target.get("legendFormat", "")))
        assert all(in_legend <= labels.keys() for labels, _ in series), target


def run_a_file_and_lose_a_task_manager(cluster, folder, out):
    """The loss comes when one of two scorers has finished. Flink then runs that one again too."""
    write_csv(FLOWS, folder / "flows.csv")
    with (folder / "flows.csv").open("a") as file:
        file.write("cut,short\n")
    wait_for(lambda: cluster.get("/overview").get("slots-available") == 2, "two free slots")
    earlier_jobs = {job["id"] for job in cluster.get("/jobs")["jobs"]}

    def jobs():
        return {job["id"] for job in cluster.get("/jobs").get("jobs", ())} - earlier_jobs

    def scorers():
        vertices = (vertex for job in jobs() for vertex in cluster.get(f"/jobs/{job}").get("vertices", ()))
        return next((vertex["tasks"] for vertex in vertices if vertex["name"].startswith("score windows")), {})

    def hold_one_scorer_until_the_other_ends():
        for worker in psutil.Process(cluster.task_managers[0].pid).children(recursive=True):
            with contextlib.suppress(psutil.NoSuchProcess):
                worker.suspend()
        return scorers().get("FINISHED")

    flags = "--out", out, "--key-field", "Sensor", "--cluster", cluster.address, "--parallelism", 2
    with ThreadPoolExecutor() as threads:
        running = threads.submit(cybercscope, "run", "flows.csv", *flags, cwd=folder)
        wait_for(lambda: running.done() or any(map(scorers().get, ("INITIALIZING", "RUNNING"))), "a scorer")
        assert not running.done(), running.result().stderr
        wait_for(hold_one_scorer_until_the_other_ends, "the other scorer")
        time.sleep(3)  # Time for its results to be committed, if nothing holds them back.
        cluster.replace_task_manager()
    assert running.result().returncode == 0, running.result().stderr
    (job,) = jobs()
    assert cluster.get(f"/jobs/{job}/exceptions")["exceptionHistory"]["entries"]
    return running.result().stdout


def test_a_file_run_on_the_cluster_gives_what_the_method_gives_though_a_task_manager_is_killed(cluster, tmp_path):
    printed = run_a_file_and_lose_a_task_manager(cluster, tmp_path, tmp_path / "out")
    assert f"Scored {len(FLOWS):,} flows in 225 windows" in printed
    assert results_in(tmp_path / "out") == EXPECTED
    assert len(list(read_results(tmp_path / "out", "rejects"))) == 1


def test_a_file_run_into_kafka_does_so_too(cluster, broker, tmp_path):
    run_a_file_and_lose_a_task_manager(cluster, tmp_path, broker.url("batch"))
    assert results_at(broker, "batch") == EXPECTED
    assert len(broker.committed("batch-rejects")) == 1


def test_no_window_is_lost_doubled_or_changed_by_failures_and_prometheus_tells_of_them(
    cluster, broker, prometheus, tmp_path
):
    broker.create("faults", PARTITIONS)
    broker.produce("faults", [*part(0, 5), (2, b"{broken")])
    flags = [*FLAGS, "--cluster", cluster.address, "--parallelism", 2, "--state-dir", tmp_path]
    job = job_id(cybercscope("run", broker.url("faults"), "--out", broker.url("faults"), *flags))
    wait_for_scores(broker, "faults", 30)

    wait_for(lambda: metric(cluster, "flows_read") == len(part(0, 5)), "the metrics")
    assert metric(cluster, "reason_rejects", 'reason="malformed"') == 1
    wait_for(lambda: metric(cluster, "windows") > 30 and metric(cluster, "regimes") == 3, "the metrics of windows")
    assert 0 < metric(cluster, "flows") <= len(part(0, 5))
    assert metric(cluster, "scoring_microseconds") > 0
    wait_for(lambda: metric(cluster, "sensor_lag_seconds", 'sensor="keyed"'), "the gauge of lag")
    assert 0 < time.time() - START - metric(cluster, "sensor_lag_seconds", 'sensor="keyed"') < 3600
    (checkpoint,) = wait_for(
        lambda: cluster.get(f"/jobs/{job}/metrics?get=lastCheckpointCompletedTimestamp"), "a gauge"
    )
    assert int(checkpoint["value"]) > START * 1000
    wait_for(lambda: prometheus.firing() == {"CybercscopeSensorBehind"}, "only the alert of the flows' old times")

    def restores():
        return cluster.get(f"/jobs/{job}/checkpoints")["counts"]["restored"]

    def kill_task_manager():
        cluster.replace_task_manager()
        prometheus.find_targets()
        wait_for(restores, "a restore")

    def kill_workers():
        """All those of a TaskManager. One that is given no sensor would not be missed."""
        before, below = restores(), psutil.Process(cluster.task_managers[0].pid).children(recursive=True)
        workers = [process for process in below if "python" in process.name() and not process.children()]
        assert workers
        for worker in workers:
            worker.kill()
        wait_for(lambda: restores() > before, "a restore")

    def restart_broker():
        broker.stop()
        time.sleep(12)  # Longer than it takes a partition to count as idle.
        wait_for(lambda: "CybercscopeNoCheckpoint" in prometheus.firing(), "the alert of an old checkpoint")
        broker.start()

    for number, fault in enumerate([kill_task_manager, kill_workers, restart_broker], 1):
        before, messages = len(broker.committed("faults-scores")), part(number, 5)
        broker.produce("faults", messages[: len(messages) // 2])
        time.sleep(0.7)  # So that the fault meets flows in flight.
        fault()
        broker.produce("faults", messages[len(messages) // 2 :])
        # The first half's scores may predate the fault. Only a job that has recovered commits the last offsets.
        wait_for(lambda: broker.lag("cybercscope", "faults") == 0, "the group's offsets")
        wait_for_scores(broker, "faults", before + 25)

    broker.produce("faults", part(4, 5))
    wait_for(lambda: metric(cluster, "alerts") > 0, "the metric of alerts")
    wait_for(lambda: metric(cluster, "open_incidents") == 3, "the gauge of open incidents")
    close_the_last_windows(broker, "faults")
    assert results_at(broker, "faults") == EXPECTED_AT_STOP
    ((_, reject),) = broker.committed("faults-rejects")
    assert (reject["reason"], reject["text"]) == ("malformed", "{broken")
    assert re.fullmatch(r"faults/2:\d+", reject["origin"])

    # What the other alerts need: a third restart, many rejects, and floods on many sensors.
    assert not prometheus.firing() & {"CybercscopeDown", "CybercscopeRejecting", "CybercscopeManyIncidents"}
    flooded = traffic((None, 25), ("flood", 3), flows=20, attack_flows=100)
    lines = json_lines(with_sensors(**{f"branch-{number}": flooded for number in range(21)}).sort_by("Timestamp"))
    messages = [(2, line) for line in lines]
    broker.produce("faults", messages[:1000])
    kill_workers()
    broker.produce("faults", [(2, b"{broken"), *messages[1000:]])
    # A rate needs a sample from before the rise.
    rejects = "flink_taskmanager_job_task_operator_cybercscope_reason_rejects"
    wait_for(lambda: broker.lag("cybercscope", "faults") == 0 and prometheus.now(rejects), "the counter of rejects")
    broker.produce("faults", [(2, b"{broken")] * (len(MESSAGES) // 10))
    sick = {f"Cybercscope{name}" for name in ("SensorBehind", "Restarting", "Rejecting", "ManyIncidents")}
    wait_for(lambda: prometheus.firing() == sick, "the alerts")
    stop(cluster, job, tmp_path)
    wait_for(lambda: "CybercscopeDown" in prometheus.firing(), "the alert of a job that is down")
    check_rules_and_dashboard(prometheus)


def test_a_savepoint_of_flink_run_on_the_heap_resumes_in_parallel_on_rocksdb(cluster, broker, tmp_path):
    broker.create("rescale", PARTITIONS)
    broker.produce("rescale", part(0, 2))
    run = ["run", broker.url("rescale"), "--out", broker.url("rescale"), *FLAGS]
    # The broker is down when the job is submitted, and the cluster's settings have their older names.
    broker.stop()
    with ThreadPoolExecutor() as threads:
        options = "-Dstate.backend=hashmap", f"-Dstate.checkpoints.dir={tmp_path.as_uri()}/checkpoints"
        submitted = threads.submit(cluster.flink, "run", "-d", "-p", 1, *options, "-pym", "job", *run)
        time.sleep(10)
        broker.start()
    job = job_id(submitted.result())
    assert "waiting for it" in submitted.result().stdout
    wait_for_scores(broker, "rescale", 90)
    assert cluster.get(f"/jobs/{job}/checkpoints/config")["state_backend"] == "HashMapStateBackend"
    assert cluster.flink("stop", job).returncode == 0
    assert list(tmp_path.glob("checkpoints/*"))

    broker.produce("rescale", part(1, 2))
    job = job_id(
        cybercscope(
            *run, "--cluster", cluster.address, "--parallelism", 2, "--state-dir", cluster.folder, "--resume", "latest"
        )
    )
    restored = wait_for(lambda: cluster.get(f"/jobs/{job}/checkpoints").get("latest", {}).get("restored"), "a restore")
    assert restored["is_savepoint"]
    assert cluster.get(f"/jobs/{job}/checkpoints/config")["state_backend"] == "EmbeddedRocksDBStateBackend"
    close_the_last_windows(broker, "rescale")
    stop(cluster, job, tmp_path)
    assert results_at(broker, "rescale") == EXPECTED_AT_STOP
    assert not broker.committed("rescale-rejects")
