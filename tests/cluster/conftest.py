import os

import pytest

from benchmarks.servers import Broker, Cluster, kill, wait_for

# These jobs are short, so Java's optimising compiler would only slow their start.
os.environ["JVM_ARGS"] = "-XX:TieredStopAtLevel=1"


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    broker = Broker(tmp_path_factory.mktemp("kafka"))
    yield broker
    kill(broker.process)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("flink"))
    try:
        wait_for(lambda: cluster.get("/overview").get("slots-total") == 2, "two TaskManagers")
        yield cluster
    finally:
        cluster.stop()
