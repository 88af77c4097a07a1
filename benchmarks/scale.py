"""Many live sensors in one job, from Kafka to Kafka: python -m benchmarks.scale

Each job first works off a backlog, which gives its rate. The latest release takes turns with today's code. Some jobs
are then fed in real time, and floods show how long an incident takes to reach a reader of committed results.
"""

import argparse
import itertools
import json
import math
import re
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
import pyarrow as pa
from confluent_kafka import Consumer, TopicPartition

from benchmarks.release import RELEASE, ROOT, extract
from benchmarks.servers import Broker, kill, start, wait_for
from benchmarks.tables import print_head, print_row
from job import synthetic
from udfs.method.options import WARM_UP

WINDOW, LATENESS, FLOWS_A_WINDOW, PARTITIONS = 10, 2, 20, 4
BACKLOG_WINDOWS, LIVE_WINDOWS, FLOODS_A_WINDOW, FLOOD_FLOWS = WARM_UP + 3, 7, 25, 300
_RUNS = itertools.count()


def _messages(flows: pa.Table, sensors: np.ndarray) -> Iterator[tuple[int, bytes]]:
    flows = flows.set_column(0, "Timestamp", flows["Timestamp"].cast(pa.string()))
    rows = (row for batch in flows.to_batches(50_000) for row in batch.to_pylist())
    for row, sensor in zip(rows, sensors.tolist(), strict=True):
        yield sensor % PARTITIONS, json.dumps(row | {"Sensor": f"sensor-{sensor}"}).encode()


def _ordinary(first: int, seconds: int, sensors: int, random: np.random.Generator) -> Iterator[tuple[int, bytes]]:
    flows = synthetic.ordinary(first, seconds, sensors * FLOWS_A_WINDOW / WINDOW, random).sort_by("Timestamp")
    return _messages(flows, random.permutation(len(flows)) % sensors)


class Results:
    """A topic's committed records, each with the time at which it could be read."""

    def __init__(self, broker: Broker, topic: str) -> None:
        broker.create(topic, 1)
        options = {"group.id": topic, "isolation.level": "read_committed", "fetch.wait.max.ms": 50, "log_level": 0}
        self._consumer = Consumer({"bootstrap.servers": broker.address, "enable.auto.commit": False, **options})
        self._consumer.assign([TopicPartition(topic, 0, 0)])
        self.messages: list[tuple[float, bytes]] = []
        self._is_done = threading.Event()
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self) -> None:
        while not self._is_done.is_set():
            self.messages += [
                (time.time(), one.value() or b"") for one in self._consumer.consume(5000, 0.05) if not one.error()
            ]
        self._consumer.close()

    def close(self) -> None:
        self._is_done.set()


def _opened(incidents: Results) -> dict[tuple[str, float], float]:
    """Return when each incident could first be read, by its sensor and its start."""
    records = [(seen, json.loads(value)) for seen, value in incidents.messages]
    return {
        (record["sensor"], datetime.fromisoformat(record["start"]).timestamp()): seen
        for seen, record in records
        if record["status"] == "open"
    }


def _delays(broker: Broker, topic: str, active: int, incidents: Results) -> np.ndarray:
    """Feed that many sensors in real time, and flood some. Return each flood's delay, in seconds."""
    random, first = np.random.default_rng(1), (int(time.time()) // WINDOW + 1) * WINDOW
    victims, floods = iter(random.permutation(active).tolist()), {}
    for second in range(first, first + LIVE_WINDOWS * WINDOW):
        messages = list(_ordinary(second, 1, active, random))
        # The first window lets each sensor's watermark catch up with the clock, and the last closes the one before it.
        if second % WINDOW == WINDOW // 2 and first + WINDOW < second < first + (LIVE_WINDOWS - 2) * WINDOW:
            for _, sensor in zip(range(FLOODS_A_WINDOW), victims, strict=False):
                flood = synthetic.attack("flood", second, 1, FLOOD_FLOWS, random)
                messages += _messages(flood, np.full(len(flood), sensor))
                floods[f"sensor-{sensor}", second - second % WINDOW] = second - second % WINDOW + WINDOW
        time.sleep(max(second + 1 - time.time(), 0))
        broker.produce(topic, messages)
    wait_for(lambda: floods.keys() <= _opened(incidents).keys(), "an incident for each flood", 300)
    opened = _opened(incidents)
    return np.array([opened[flood] - end for flood, end in floods.items()])


class Backlog(NamedTuple):
    rate: float
    """Windows a second."""
    peak_mb: float
    delays: np.ndarray

    @property
    def half_load(self) -> int:
        """The number of sensors that send windows at half that rate."""
        return round(self.rate / 2 * WINDOW)


def _run(
    broker: Broker, folder: Path, tree: Path, sensors: int, live: Callable[[Backlog], int] | None = None
) -> Backlog:
    """Run the job from that source tree. `live` tells how many sensors then go on sending in real time."""
    topic, windows = f"sensors-{next(_RUNS)}", sensors * (BACKLOG_WINDOWS - 1)
    broker.create(topic, PARTITIONS)
    first = (int(time.time()) // WINDOW - BACKLOG_WINDOWS) * WINDOW
    broker.produce(topic, _ordinary(first, BACKLOG_WINDOWS * WINDOW, sensors, np.random.default_rng(0)))
    scores, incidents = Results(broker, f"{topic}-scores"), Results(broker, f"{topic}-incidents")
    flags = [
        "--key-field",
        "Sensor",
        "--window",
        f"{WINDOW}s",
        "--lateness",
        f"{LATENESS}s",
        "--state-dir",
        folder / topic,
    ]
    command = [sys.executable, "-P", "-m", "job", "run", broker.url(topic), "--out", broker.url(topic), *flags]
    job = start(command, folder / "log", PYTHONPATH=str(tree))
    peak = 0.0

    def has_scored_the_backlog() -> bool:
        nonlocal peak
        assert job.poll() is None, (folder / "log").read_text()
        time.sleep(0.75)  # Listing processes more often would take from the job's two cores.
        root = psutil.Process(job.pid)
        peak = max(peak, sum(process.memory_info().rss for process in (root, *root.children(recursive=True))) / 1e6)
        return len(scores.messages) >= 0.99 * windows

    try:
        wait_for(has_scored_the_backlog, "the backlog", 3600)
        log = (folder / topic / "cybercscope.log").read_text()
        running = datetime.fromisoformat(re.findall(r"(?m)^(\S+) .* INITIALIZING to RUNNING", log)[-1]).timestamp()
        seconds = scores.messages[math.ceil(0.99 * windows) - 1][0] - running
        backlog = Backlog(0.99 * windows / seconds, peak, np.zeros(0))
        if live:
            backlog = backlog._replace(delays=_delays(broker, topic, min(live(backlog), sensors), incidents))
    finally:
        kill(job)
        scores.close()
        incidents.close()
    return backlog


def _print_rates(sensors: int, before: Backlog, now: Backlog) -> None:
    rates = f"{before.rate:.0f}", f"{now.rate:.0f}", f"{now.rate / before.rate:.2f}"
    print_row(f"{sensors:,}", *rates, f"{now.peak_mb:,.0f}")


def _take_turns(run: Callable[..., Backlog], released: Path, sensors: int) -> None:
    print_head("live sensors, 1 slot", f"{RELEASE}, windows/s", "now, windows/s", "ratio", "peak memory, MB")
    _print_rates(sensors // 10, run(released, sensors // 10), run(ROOT, sensors // 10))
    before = run(released, sensors, lambda backlog: backlog.half_load)
    _print_rates(sensors, before, now := run(ROOT, sensors, lambda _: before.half_load))
    _print_rates(sensors, run(released, sensors), busier := run(ROOT, sensors, lambda backlog: backlog.half_load))
    _print_rates(sensors, run(released, sensors), run(ROOT, sensors))
    print_head("from a window's end to its incident", "sensors that send", "median, s", "99th percentile, s")
    for name, load, fed in ((RELEASE, before, before), ("now", before, now), ("now", busier, busier)):
        quantiles = (f"{seconds:.1f}" for seconds in np.quantile(fed.delays, (0.5, 0.99)))
        print_row(name, f"{min(load.half_load, sensors):,}", *quantiles)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sensors", type=int, default=2000)
    sensors = parser.parse_args().sensors
    with tempfile.TemporaryDirectory() as name:
        broker = Broker(Path(name))
        try:
            (released := Path(name) / RELEASE).mkdir()
            run = partial(_run, broker, Path(name))
            for tree in (extract(RELEASE, released), ROOT):
                run(tree, 1)  # This compiles its kernels.
            _take_turns(run, released, sensors)
        finally:
            kill(broker.process)


if __name__ == "__main__":
    main()
