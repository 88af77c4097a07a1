"""The whole job, against a per-record PyFlink job in the same run.

Start-up varies by seconds from run to run. So a rate of ours is over the time for which Flink's log shows the job
running, less that of a tiny run. The per-record job's is over its whole time, less a tiny run's.
"""

import argparse
import contextlib
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property, partial
from ipaddress import IPv4Address
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import pyarrow as pa
from isal import igzip

from benchmarks import logs
from benchmarks.release import RELEASE, ROOT, extract
from benchmarks.servers import Broker, kill, wait_for
from benchmarks.tables import print_head, print_row, save_series
from benchmarks.traffic import busy_traffic
from job.flink.environment import BATCH
from job.launcher.class_archive import ClassArchive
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
    running: float = 0.0
    """The seconds for which Flink's log shows the job running."""


def measure(command: list[Any], flows: int, **variables: str) -> Run:
    started, peak, worker = time.perf_counter(), 0, 0
    environment = os.environ | {"JAVA_HOME": str(find_java_home()), "PYTHONPATH": str(ROOT)} | variables
    with tempfile.TemporaryFile("w+") as output:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", *map(str, command)], stdout=output, stderr=output, env=environment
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

    def _file(self, flows: pa.Table) -> Path:
        write_csv(flows, self._folder / "flows.csv")
        return self._folder / "flows.csv"

    def _job(self, source: Any, flows: int, *flags: Any, **variables: str) -> Run:
        self._runs += 1
        out = self._folder / str(self._runs)
        command = ["job", "run", source, "--key-field", "Sensor", "--out", out, "--state-dir", out, *flags]
        run = measure(command, flows, **variables)
        return replace(run, running=self._logged(r"Job \w+.*", "FINISHED") - self._logged(r"Job \w+.*", "RUNNING"))

    def _logged(self, subject: str, state: str) -> float:
        """Return when the latest run's log last shows the job or a task reaching that state."""
        log = (self._folder / str(self._runs) / LOG_NAME).read_text()
        return datetime.fromisoformat(re.findall(rf"(?m)^(\S+) .* - {subject} to {state}", log)[-1]).timestamp()

    def warm_up(self) -> None:
        """Have Java's class archive written. A tiny run without it would overstate start-up, and so every rate."""
        self._job(self._file(self._tiny), len(self._tiny))
        archive = ClassArchive(find_java_home(), self._folder)
        wait_for(lambda: "DumpLoadedClassList" not in archive.jvm_option(), "Java's class archive")

    @cached_property
    def _tiny_run(self) -> Run:
        return min((self._job(self._file(self._tiny), len(self._tiny)) for _ in range(2)), key=lambda run: run.running)

    def _on_file(self, flows: pa.Table, slots: int = 2, *flags: str) -> tuple[Run, float]:
        """Return the run, and its seconds after start-up."""
        start_up = self._tiny_run.running
        run = self._job(self._file(flows), len(flows), "--parallelism", slots, *flags)
        return run, run.running - start_up

    def _per_record(self, flows: pa.Table) -> float:
        return measure(["benchmarks.per_record", self._file(flows)], len(flows)).seconds

    def _per_record_rate(self) -> float:
        many = busy_traffic(250_000, 5000, 4)
        return (len(many) - len(self._tiny)) / (self._per_record(many) - self._per_record(self._tiny))

    def _print_yardstick(self, title: str, rate: float | None = None) -> None:
        """Start a table of rates. The per-record job is measured anew for each, as the machine's speed changes."""
        self._yardstick = rate or self._per_record_rate()
        print_head(title, "flows/s after start-up", "ratio")
        print_row("per-record PyFlink job that only counts", f"{self._yardstick:,.0f}", 1)

    def _print_rate(self, name: str, flows: int, seconds: float) -> None:
        print_row(name, f"{flows / seconds:,.0f}", f"{flows / seconds / self._yardstick:.1f}")

    def _install(self) -> Path:
        """Build the package and install it, as pip does for a user. It will run with the libraries that are here."""
        source, installed = self._folder / "source", self._folder / "installed"
        shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "__pycache__", "machine_code"))
        options = "--quiet", "--disable-pip-version-check", "--no-deps"
        subprocess.run([sys.executable, "-m", "pip", "install", *options, "--target", installed, source], check=True)
        return installed

    def start_up(self) -> None:
        """The two jobs take turns, so that a change in the machine's speed meets both alike."""
        started, installed = time.perf_counter(), self._install()
        installing = time.perf_counter() - started

        def ours(cache: Path) -> float:
            variables = {"NUMBA_CACHE_DIR": str(cache), "XDG_CACHE_HOME": str(cache), "PYTHONPATH": str(installed)}
            seconds = self._job(self._file(self._tiny), len(self._tiny), **variables).seconds
            wait_for(lambda: list(cache.glob("*/*.jsa")), "Java's class archive")
            return seconds

        first = ours(cache := self._folder / "cache")
        warm, per_record = np.median([(ours(cache), self._per_record(self._tiny)) for _ in range(3)], axis=0)
        shutil.rmtree(installed / "udfs" / "kernels" / "machine_code")
        compiling = ours(self._folder / "other-cache")
        print_head("a run on 2,000 flows", "seconds", "ratio")
        print_row("per-record PyFlink job that only counts", f"{per_record:.1f}", 1)
        print_row("warm", f"{warm:.1f}", f"{warm / per_record:.2f}")
        for name, seconds in (
            ("the very first after an install", first),
            ("the same, with no kernels from the build", compiling),
            ("building and installing the package alone", installing),
        ):
            print_row(name, f"{seconds:.1f}", f"{seconds / warm:.1f} times a warm run")

    def files(self) -> None:
        self._print_yardstick("job")
        large, small = busy_traffic(self._flows, 5000, 4), busy_traffic(self._flows // 10, 5000, 4)
        in_order = [self._on_file(flows) for flows in (small, large[: len(large) * 2 // 5], large)]
        self._print_rate(f"CSV, {len(large):,} flows, 2 slots", len(large), in_order[-1][1])
        self._print_rate("the same, 1 slot", len(large), self._on_file(large, 1)[1])
        batch_mode = [word for key, value in BATCH.items() for word in ("--flink", f"{key}={value}")]
        self._print_rate("the same, 2 slots, in BATCH mode", len(large), self._on_file(large, 2, *batch_mode)[1])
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
        save_series(
            "sizes", list(zip(sizes, [self._tiny_run.seconds, *(run.seconds for run, _ in in_order)], strict=True))
        )

    def intel(self) -> None:
        """The list matches no flow. Runs with and without it take turns, and their time includes start-up."""
        flows, random = busy_traffic(self._flows, 5000, 4), np.random.default_rng(0)
        addresses = [str(IPv4Address(number)) for number in random.integers(11 << 24, 100 << 24, 800_000).tolist()]
        networks = [f"{address}/{random.integers(16, 32)}" for address in addresses[700_000:]]
        domains = [f"host-{number}.listed.example" for number in range(200_000)]
        (listed := self._folder / "listed.txt").write_text("\n".join(addresses[:700_000] + networks + domains))
        file, flags = self._file(flows), ((), ("--intel", listed))
        turns = [[self._job(file, len(flows), "--parallelism", 2, *one).seconds for one in flags] for _ in range(3)]
        print_head(f"CSV, {len(flows):,} flows, 2 slots", "seconds", "with a list of a million entries", "ratio")
        for name, (plain, with_list) in (("medians", np.median(turns, axis=0)), *enumerate(turns, 1)):
            print_row(str(name), f"{plain:.1f}", f"{with_list:.1f}", f"{with_list / plain:.2f}")

    def _on_lines(self, lines: Iterable[str], flows: int, *, compress: bool) -> float:
        """Return the seconds after start-up."""
        with (igzip.open if compress else open)(self._folder / "log", "wt") as file:
            file.writelines(f"{line}\n" for line in lines)
        return self._job(self._folder / "log", flows, "--parallelism", 2).running - self._tiny_run.running

    def logs(self) -> None:
        flows = busy_traffic(self._flows // 4, 5000, 4)
        conn_log = list(logs.zeek_json(flows))
        self._print_yardstick(f"{len(flows):,} flows, 2 slots")
        for name, lines in (("Zeek TSV", logs.zeek_tsv(flows)), ("Zeek JSON", conn_log), ("EVE", logs.eve(flows))):
            self._print_rate(f"{name} from gzip", len(flows), self._on_lines(lines, len(flows), compress=True))
        print_head("Zeek JSON, not compressed", "flows/s after start-up", "share of the plain speed")
        plain = self._on_lines(conn_log, len(flows), compress=False)
        print_row("plain", f"{len(flows) / plain:,.0f}", "100%")
        others = {name: partial(wrap, conn_log) for name, wrap in logs.ENVELOPES.items()}
        for name, written in (
            {"as FortiGate's key=value syslog": lambda: list(logs.fortigate(flows))} | others
        ).items():
            seconds = self._on_lines(written(), len(flows), compress=False)
            print_row(name, f"{len(flows) / seconds:,.0f}", f"{plain / seconds:.0%}")

    def _beside_release(self, flows: pa.Table) -> np.ndarray:
        """Return the seconds after start-up in each of five turns: now, and at the released commit."""
        (tree := self._folder / RELEASE).mkdir()
        extract(RELEASE, tree)

        def turn(table: pa.Table) -> list[float]:
            file, flags = self._file(table), ("--parallelism", 1)
            return [self._job(file, len(table), *flags, PYTHONPATH=str(root)).running for root in (ROOT, tree)]

        start_up = np.min([turn(self._tiny) for _ in range(2)], axis=0)
        return np.array([turn(flows) for _ in range(5)]) - start_up

    def windows(self) -> None:
        windows = 6000
        turns = self._beside_release(busy_traffic(60 * windows, 60))
        print_head("windows of 60 flows, 1 slot", f"{RELEASE}, windows/s", "now, windows/s", "ratio")
        for name, (now, released) in (("medians", np.median(turns, axis=0)), *enumerate(turns, 1)):
            print_row(str(name), f"{windows / released:,.0f}", f"{windows / now:,.0f}", f"{released / now:.2f}")
        print_head("case, 1 slot", "result")
        run, _ = self._on_file(busy_traffic(10**6, 10**6), 1)
        read, scored = (self._logged(f"{task}.*", "FINISHED") for task in ("read files", "score windows"))
        print_row(
            "one window of a million flows",
            f"scored {scored - read:.1f} s after the input's end; worker {run.worker_mb:,.0f} MB",
        )

    def _topic(self, broker: Broker, flows: pa.Table, per_message: int) -> str:
        """Fill a topic, and return its URL. Each sensor has a partition of its own."""
        topic, sensors = f"flows-{len(flows)}-{per_message}", flows["Sensor"].unique().sort().to_pylist()
        broker.create(topic, len(sensors))

        def messages() -> Iterator[tuple[int, bytes]]:
            waiting: dict[str, list[str]] = {sensor: [] for sensor in sensors}
            for batch in flows.set_column(0, "Timestamp", flows["Timestamp"].cast(pa.string())).to_batches(50_000):
                for row in batch.to_pylist():
                    (lines := waiting[row["Sensor"]]).append(json.dumps(row))
                    if len(lines) == per_message:
                        yield sensors.index(row["Sensor"]), "\n".join(lines).encode()
                        lines.clear()
            yield from ((at, "\n".join(lines).encode()) for at, lines in enumerate(waiting.values()) if lines)

        broker.produce(topic, messages())
        return broker.url(topic)

    def _on_topic(self, url: str, flows: int) -> float:
        """Return the seconds for which the job ran."""
        return self._job(url, flows, "--out", f"{url}-results-{self._runs}", "--stop-at-end").running

    def kafka(self) -> None:
        """The jobs take five turns, and the medians count. A single run's rate is too uncertain."""
        flows = busy_traffic(self._flows * 3 // 10, 5000, 4)
        broker = Broker(Path(tempfile.mkdtemp(dir=self._folder)))
        try:
            tiny, topics = self._topic(broker, self._tiny, 1), [self._topic(broker, flows, size) for size in (1, 100)]
            start_up = min(self._on_topic(tiny, len(self._tiny)) for _ in range(2))
            turns = [
                (self._per_record_rate(), *(self._on_topic(topic, len(flows)) - start_up for topic in topics))
                for _ in range(5)
            ]
        finally:
            kill(broker.process)
        yardstick, one_a_message, many_a_message = np.median(turns, axis=0)
        self._print_yardstick("Kafka JSON to Kafka, 1 slot, with the broker", yardstick)
        self._print_rate("one flow a message", len(flows), one_a_message)
        self._print_rate("100 flows a message", len(flows), many_a_message)
        print_head("turn", "per-record job, flows/s", "one flow a message, flows/s", "ratio")
        for turn, (rate, seconds, _) in enumerate(turns, 1):
            print_row(str(turn), f"{rate:,.0f}", f"{len(flows) / seconds:,.0f}", f"{len(flows) / seconds / rate:.1f}")


def main() -> None:
    parts = ["start_up", "files", "intel", "logs", "windows", "kafka"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, action="append")
    parser.add_argument("--flows", type=int, default=5_000_000)
    parser.add_argument("--folder", help="where its temporary data go: about 2 GB")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
        bench = Bench(Path(folder), arguments.flows)
        bench.warm_up()
        for part in arguments.only or parts:
            getattr(bench, part)()


if __name__ == "__main__":
    main()
