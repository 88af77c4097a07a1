"""The step's speed with hosts modelled, beside that of a released commit: python -m benchmarks.release

Both run in processes of their own, on the same windows, and take turns, so that a change in the machine's speed meets
both alike.
"""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from subprocess import PIPE

import numpy as np
import pyarrow as pa

from benchmarks.tables import print_head, print_row
from benchmarks.traffic import busy_traffic, model_for, windows_of
from state.description import Description
from udfs.method.options import Options
from udfs.method.step import step

RELEASES = "c1fa215", "ae147b3"
RELEASE = RELEASES[-1]
ROOT = Path(__file__).resolve().parents[1]
HOSTS, WARM_UP_TURNS, TURNS, WINDOWS_A_TURN = 2000, 15, 40, 10
CASES = {
    "5,000 flows; 1,960 clients of 40 servers": (5000, 40),
    "5,000 flows; 2,000 hosts, any to any": (5000, HOSTS),
    "60 flows; 1,960 clients of 40 servers": (60, 40),
}


def extract(commit: str, folder: Path, *packages: str) -> Path:
    """Put a commit's source in the folder: the job's packages, and any others that are named."""
    archive = subprocess.run(
        ["git", "archive", commit, "job", "udfs", "state", *packages], cwd=ROOT, capture_output=True
    )
    if archive.returncode:
        raise RuntimeError(
            f"the released commit {commit} is missing; in a shallow clone, run `git fetch --unshallow`. "
            f"git says: {archive.stderr.decode().strip()}"
        )
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder.resolve()


def _take_turns(flows: int, servers: int) -> None:
    """For each line of input, score some windows and print the seconds. It uses only what the release has too."""
    random, model = np.random.default_rng(0), model_for()
    addresses = pa.array([f"10.{host // 250}.{host % 250}.7" for host in range(HOSTS)])
    windows = windows_of(busy_traffic((WARM_UP_TURNS + TURNS) * WINDOWS_A_TURN * flows, flows), model)
    description, options = Description.empty(model), Options(units=("s", *["bytes"] * 4, "s"))
    for _ in sys.stdin:
        turn = [
            replace(
                window,
                sources=addresses.take(random.integers(servers % HOSTS, HOSTS, len(window))),
                destinations=addresses.take(random.integers(0, servers, len(window))),
            )
            for _, window in zip(range(WINDOWS_A_TURN), windows, strict=False)
        ]
        started = time.perf_counter()
        for window in turn:
            description, _ = step(description, window, options)
        print(time.perf_counter() - started, flush=True)


def _milliseconds(trees: list[Path], flows: int, servers: int) -> np.ndarray:
    """Return the mean time of a window under each source tree."""
    command = [sys.executable, "-P", __file__, str(flows), str(servers)]
    workers = [
        subprocess.Popen(command, stdin=PIPE, stdout=PIPE, text=True, env=os.environ | {"PYTHONPATH": str(tree)})
        for tree in trees
    ]
    seconds = np.zeros((WARM_UP_TURNS + TURNS, len(workers)))
    for turn in seconds:
        for number, worker in enumerate(workers):
            assert worker.stdin and worker.stdout
            print(file=worker.stdin, flush=True)
            turn[number] = float(worker.stdout.readline())
    for worker in workers:
        worker.communicate()
    return seconds[WARM_UP_TURNS:].mean(axis=0) * 1e3 / WINDOWS_A_TURN


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        trees = [extract(RELEASE, Path(scratch), "benchmarks"), ROOT]
        print_head("a window", f"{RELEASE}, ms", "now, ms", "speed kept")
        for name, case in CASES.items():
            released, now = _milliseconds(trees, *case)
            print_row(name, f"{released:.2f}", f"{now:.2f}", f"{released / now:.0%}")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        _take_turns(*map(int, sys.argv[1:]))
    else:
        main()
