"""The whole job, against a per-record PyFlink job in the same run. Rates leave out the time of a tiny run."""

import argparse
import contextlib
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import pyarrow as pa

from benchmarks.servers import Broker, kill
from benchmarks.tables import print_head, print_row, save_series
from benchmarks.traffic import busy_traffic
from job.launcher.java import find_java_home
from job.launcher.supervisor import LOG_NAME
from job.synthetic import write_csv


@dataclass(frozen=True)
class Run:
    seconds: float
    peak_mb: float
    """Resident memory of all its processes together."""
    worker_mb: float
    """Of the largest Python process."""


def measure(command: list[Any], flows: int) -> Run:
    started, peak, worker = time.perf_counter(), 0, 0
    environment = os.environ | {"JAVA_HOME": str(find_java_home())}
    with tempfile.TemporaryFile("w+") as output:
        process = subprocess.Popen(
            [sys.executable, "-m", *map(str, command)], stdout=output, stderr=output, env=environment
        )
        while process.poll() is None:
            with contextlib.suppress(psutil.Error, subprocess.TimeoutExpired):
                root = psutil.Process(process.pid)
                sizes = [(member.name(), member.memory_info().rss) for member in (root, *root.children(recursive=True))]
                peak, worker = (
                    max(peak, sum(size for _, size in sizes)),
                    max(worker, *(size for name, size in sizes if name != "java")),
                )
                process.wait(0.25)
        seconds = time.perf_counter() - started
        output.seek(0)
        if f"Scored {flows:,} flows" not in (said := output.read()):
            sys.exit(f"{command} did not score {flows:,} flows:\n{said}")
    return Run(seconds, peak / 1e6, worker / 1e6)


class Bench:
    def __init__(self, folder: Path, flows: int) -> None:
        self._folder, self._flows, self._runs = folder, flows, 0
        self._tiny = busy_traffic(2000, 60, 4)
        self._start_up: dict[int, float] = {}

    def _file(self, flows: pa.Table) -> Path:
        write_csv(flows, self._folder / "flows.csv")
        return self._folder / "flows.csv"

    def _job(self, source: Any, flows: int, *flags: Any) -> Run:
        self._runs += 1
        return measure(
            ["job", "run", source, "--key-field", "Sensor", "--out", self._folder / str(self._runs), *flags], flows
        )

    def _on_file(self, flows: pa.Table, slots: int = 2) -> tuple[Run, float]:
        """Return the run, and its seconds after start-up."""
        if slots not in self._start_up:
            tiny = (self._job(self._file(self._tiny), len(self._tiny), "--parallelism", slots) for _ in range(2))
            self._start_up[slots] = min(run.seconds for run in tiny)
        run = self._job(self._file(flows), len(flows), "--parallelism", slots)
        return run, run.seconds - self._start_up[slots]

    @cached_property
    def _yardstick(self) -> float:
        tiny, many = self._tiny, busy_traffic(120_000, 5000, 4)
        seconds = [measure(["benchmarks.per_record", self._file(flows)], len(flows)).seconds for flows in (tiny, many)]
        return (len(many) - len(tiny)) / (seconds[1] - seconds[0])

    def _print_rate(self, name: str, flows: int, seconds: float) -> None:
        print_row(name, f"{flows / seconds:,.0f}", f"{flows / seconds / self._yardstick:.1f}")

    def files(self) -> None:
        print_head("job", "flows/s after start-up", "ratio")
        print_row("per-record PyFlink job that only counts", f"{self._yardstick:,.0f}", 1)
        large, small = busy_traffic(self._flows, 5000, 4), busy_traffic(self._flows // 10, 5000, 4)
        in_order = [self._on_file(flows) for flows in (small, large[: len(large) * 2 // 5], large)]
        self._print_rate(f"CSV, {len(large):,} flows, 2 slots", len(large), in_order[-1][1])
        self._print_rate("the same, 1 slot", len(large), self._on_file(large, 1)[1])
        random = np.random.default_rng(0)
        shuffled = [self._on_file(flows.take(random.permutation(len(flows)))) for flows in (small, large)]
        self._print_rate("the same shuffled, 2 slots", len(large), shuffled[-1][1])
        wide = large[: len(large) * 2 // 5]
        for at in range(78):
            column = random.integers(0, 10 ** (at % 7), len(wide)) if at % 8 else random.lognormal(8, 3, len(wide))
            wide = wide.add_column(1 + at * 9 // 8, f"unused {at}", [column])
        self._print_rate(
            f"CSV of {wide.num_columns} columns, {len(wide):,} flows, 2 slots", len(wide), self._on_file(wide)[1]
        )

        print_head("ten times the flows", "seconds in all", "ratio", "peak memory, MB", "ratio")
        for name, ((few, _), *_, (many, _)) in (("sorted", in_order), ("shuffled", shuffled)):
            times = f"{few.seconds:.1f} to {many.seconds:.1f}", f"{many.seconds / few.seconds:.1f}"
            print_row(name, *times, f"{few.peak_mb:,.0f} to {many.peak_mb:,.0f}", f"{many.peak_mb / few.peak_mb:.2f}")
        sizes = len(self._tiny), len(small), len(wide), len(large)
        save_series("sizes", list(zip(sizes, [self._start_up[2], *(run.seconds for run, _ in in_order)], strict=True)))

    def windows(self) -> None:
        print_head("case, 1 slot", "result")
        print_row("windows of 60 flows", f"{6000 / self._on_file(busy_traffic(60 * 6000, 60), 1)[1]:,.0f} windows/s")
        run, _ = self._on_file(busy_traffic(10**6, 10**6), 1)
        log = (self._folder / str(self._runs) / LOG_NAME).read_text()
        read, scored = (
            datetime.fromisoformat(re.findall(rf"(?m)^(\S+) .* - {task}.* to FINISHED", log)[-1]).timestamp()
            for task in ("read files", "score windows")
        )
        print_row(
            "one window of a million flows",
            f"scored {scored - read:.1f} s after the input's end; worker {run.worker_mb:,.0f} MB",
        )
        print_row("a warm run on 2,000 flows", f"{self._start_up[1]:.1f} s")

    def kafka(self) -> None:
        broker, seconds = Broker(Path(tempfile.mkdtemp(dir=self._folder))), []
        topics = {"tiny": self._tiny, "many": busy_traffic(self._flows * 3 // 10, 5000, 4)}
        try:
            for topic, flows in topics.items():
                broker.create(topic, 4)
                flows = flows.set_column(0, "Timestamp", flows["Timestamp"].cast(pa.string()))
                rows = (row for batch in flows.to_batches(50_000) for row in batch.to_pylist())
                broker.produce(topic, ((int(row["Sensor"][-1]), json.dumps(row).encode()) for row in rows))
                flags = ["--out", broker.url(topic), "--stop-at-end", "--state-dir", self._folder / topic]
                seconds.append(self._job(broker.url(topic), len(flows), *flags).seconds)
        finally:
            kill(broker.process)
        print_head("job", "flows/s after start-up", "ratio")
        self._print_rate("Kafka JSON to Kafka, 1 slot, with the broker", len(topics["many"]), seconds[1] - seconds[0])


def main() -> None:
    parts = ["files", "windows", "kafka"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, action="append")
    parser.add_argument("--flows", type=int, default=5_000_000)
    parser.add_argument("--folder", help="where its temporary data go: about 2 GB")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
        bench = Bench(Path(folder), arguments.flows)
        for part in arguments.only or parts:
            getattr(bench, part)()


if __name__ == "__main__":
    main()
