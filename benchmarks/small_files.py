"""The processor time that a folder of many small logs takes, beside the same flows in one file.

It counts the JVM and the workers too. With --against, another checkout reads the same folders.
"""

import argparse
import gzip
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import psutil
import pyarrow as pa

from benchmarks import logs
from benchmarks.release import ROOT
from benchmarks.tables import print_head, print_row
from benchmarks.traffic import busy_traffic

KINDS: dict[str, tuple[Callable[[pa.Table], Iterator[str]], Callable[[bytes], bytes]]] = {
    "zeek-tsv-gzip": (logs.zeek_tsv, gzip.compress),
    "zeek-json": (logs.zeek_json, bytes),
    "eve": (logs.eve, bytes),
}
"""How each is written, and how it is packed."""


def write_folder(folder: Path, kind: str, flows: pa.Table, files: int) -> Path:
    (lines, pack), each = KINDS[kind], len(flows) // files
    folder.mkdir()
    for number in range(files):
        text = "".join(f"{line}\n" for line in lines(flows.slice(number * each, each)))
        (folder / f"conn.{number:05}.log").write_bytes(pack(text.encode()))
    return folder


def processor_seconds(checkout: Path, command: str, folder: Path) -> float:
    """Sample each process of the command, since workers may outlive their parents and then count for nobody."""
    with tempfile.TemporaryDirectory() as out, open(os.devnull, "w") as nowhere:
        words = [sys.executable, "-P", "-m", "job", command, folder, *(["--out", out] * (command == "run"))]
        top = psutil.Popen(words, stdout=nowhere, env=os.environ | {"PYTHONPATH": str(checkout)})
        seconds = dict[int, float]()
        while True:
            try:
                for process in (top, *top.children(recursive=True)):
                    seconds[process.pid] = sum(process.cpu_times()[:2])
                if top.wait(0.05):
                    sys.exit(f"{command} failed in {checkout}")
                return sum(seconds.values())
            except (psutil.TimeoutExpired, psutil.NoSuchProcess):
                continue


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=10_000)
    parser.add_argument("--flows", type=int, default=20, help="in each file")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--commands", nargs="+", choices=["inspect", "run"], default=["inspect", "run"])
    parser.add_argument("--against", type=Path, nargs="*", default=[], metavar="CHECKOUT")
    options = parser.parse_args()
    flows = busy_traffic(options.files * options.flows, per_window=2000)
    print_head("log", "command", "one file, s", f"{options.files:,} files, s", *map(str, options.against))
    for kind in options.kinds:
        with tempfile.TemporaryDirectory() as scratch:
            one, many = (
                write_folder(Path(scratch, name), kind, flows, files)
                for name, files in (("one", 1), ("many", options.files))
            )
            for command in options.commands:
                runs = [(ROOT, one), *((checkout, many) for checkout in (ROOT, *options.against))]
                print_row(kind, command, *(f"{processor_seconds(root, command, folder):.1f}" for root, folder in runs))


if __name__ == "__main__":
    main()
