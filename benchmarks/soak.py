"""A long run of the real job on drifting traffic with port scans: do its state and its time per window level off?"""

import argparse
import os
import signal
import tempfile
import threading
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from benchmarks.servers import wait_for
from benchmarks.tables import print_head, print_row
from job import synthetic
from job.config.plan import make_plan
from job.config.settings import Settings
from job.launcher.supervisor import supervise
from job.launcher.terminal import Progress

_STAGES, _EPISODE = 10, 250


def _stage(first: int, windows: int, random: np.random.Generator) -> pa.Table:
    """About 40 flows a window. One service drifts without end, and every episode has a scan unlike those before."""
    start = synthetic.START - 365 * 86400 + 30 * first
    tables = [synthetic.ordinary(start, 30 * windows, 1.0, random)]
    for at in range(0, windows, _EPISODE):
        age, begin = (first + at) / 5000, start + 30 * at
        port, size = 8000 + int(age), 300 * np.exp(2 * np.sin(age))
        drifting = synthetic.Kind((port, port), size / 100, 10, size, 2 * size, 0.4)
        tables.append(synthetic.draw(drifting, begin + 30 * _EPISODE * random.random(8 * _EPISODE), "benign", random))
        seconds, sent = np.exp(random.uniform(-10, 3)), np.exp(random.uniform(0, 7))
        scan = replace(synthetic.ATTACKS["scan"], seconds=seconds, sent=sent, spread=0.1)
        tables.append(synthetic.draw(scan, begin + 30 * (100 + 2 * random.random(2000)), "scan", random))
    return pa.concat_tables(tables).sort_by("Timestamp")


class _Watcher(Progress):
    counts: Counter[str] = Counter()  # noqa: RUF012

    def show(self, counts: Counter[str], *, is_compiling: bool = False) -> None:
        self.counts = counts

    def tell(self, line: str) -> None:
        """Incidents are not printed, since they would break up the table."""


def _feed(folder: Path, windows: int, watcher: _Watcher) -> None:
    def checkpoints() -> list[Path]:
        return [path.parent for path in folder.glob("out/state/checkpoints/*/chk-*/_metadata")]

    print_head("windows", "checkpoint, kB", "ms a window", "regimes opened")
    random, size, before = np.random.default_rng(0), windows // _STAGES, watcher.counts
    try:
        for done in range(size, windows + 1, size):
            synthetic.write_csv(_stage(done - size, size, random), folder / "next.csv")
            (folder / "next.csv").replace(folder / "logs" / f"{done}.csv")
            wait_for(lambda: watcher.counts["windows"] >= done - 6, "the stage", 3600)  # noqa: B023
            old = checkpoints()
            (newest, *_) = wait_for(lambda: [path for path in checkpoints() if path not in old], "a checkpoint")  # noqa: B023
            now, kilobytes = watcher.counts, sum(path.stat().st_size for path in newest.iterdir()) / 1000
            each = (now - before)["scoring_microseconds"] / (now - before)["windows"] / 1000
            print_row(f"{done:,}", f"{kilobytes:,.0f}", f"{each:.2f}", now["regimes"])
            before = now
    finally:
        os.kill(os.getpid(), signal.SIGINT)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--windows", type=int, default=100_000)
    windows, watcher = parser.parse_args().windows, _Watcher()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "logs").mkdir()
        # A checkpoint of the heap holds the live state and nothing else.
        flink = ("state.backend.type=hashmap", "execution.checkpointing.incremental=false")
        settings = Settings(
            format="cicflowmeter",
            out=f"{name}/out",
            follow=True,
            lateness=60 * 10**6,
            flink=flink,
            checkpoint_interval=2 * 10**6,
        )
        plan = make_plan([f"{name}/logs"], settings, print)
        threading.Thread(target=_feed, args=(folder, windows, watcher), daemon=True).start()
        if error := supervise(plan, watcher)[0].error:
            raise SystemExit(error)


if __name__ == "__main__":
    main()
