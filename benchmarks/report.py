"""What `cybercscope report` takes for a day of many sensors, and the size of its page.

The results are generated. Each sensor gets the incidents, leads and regimes of a real run on the demo's traffic, with
addresses and numbers of its own, so that they compress no better than real ones.
"""

import argparse
import json
import os
import random
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from benchmarks.tables import print_head, print_row
from job.results.files import KINDS, Record, read_results
from job.synthetic import START
from udfs.lead_lists import MAX_LEADS
from udfs.timestamps import iso_time

WINDOW, HOURS = 30, 24
_ADDRESS = re.compile(r"\d+\.\d+\.\d+\.\d+")


def _variant(record: Record, sensor: str, draw: random.Random, addresses: dict[str, str]) -> Record:
    """Return a record of the demo as one of the sensor."""

    def address(match: re.Match[str]) -> str:
        return addresses.setdefault(match[0], ".".join(str(draw.randrange(1, 224)) for _ in range(4)))

    def varied(value: Any, key: str = "") -> Any:
        if isinstance(value, dict):
            return {name: varied(part, name) for name, part in value.items()}
        if isinstance(value, list):
            return [varied(part) for part in value]
        if isinstance(value, float):
            digits = len(f"{value:.9g}".replace(".", "").strip("0")) or 1
            return float(f"{value * draw.uniform(0.5, 1):.{digits}g}")
        if isinstance(value, str) and key == "summary":
            value = re.sub(r"(?<= )\d+(?=[ ,])", lambda match: str(draw.randrange(1, 10 ** len(match[0]))), value)
        if isinstance(value, str) and key == "id":
            return f"{random.Random(sensor + value).getrandbits(64):016x}"
        return _ADDRESS.sub(address, value) if isinstance(value, str) else value

    return varied(record) | {"sensor": sensor}


def _scores(demo: list[Record], sensor: str, draw: random.Random) -> Iterator[Record]:
    """Yield a day of windows. Those of the demo's hours alert, and are in regimes, as the demo's are."""
    by_start, level = {record["window_start"]: record for record in demo}, draw.lognormvariate(6, 1)
    for number in range(HOURS * 3600 // WINDOW):
        start, end = (_time(WINDOW * edge) for edge in (number, number + 1))
        record = by_start.get(start, demo[0])
        drawn = {"window_start": start, "window_end": end, "flows": round(level * draw.lognormvariate(0, 0.3)) + 1}
        score = record["score"] * record["alert"] + min(draw.expovariate(2.3), 2.99)
        yield record | drawn | {"sensor": sensor, "score": score, "warming_up": number < 20}


@cache
def _time(seconds: int) -> str:
    return iso_time((START + seconds) * 10**6)


def generate(demo_folder: Path, folder: Path, sensors: int) -> None:
    demo, draw = {kind: list(read_results(demo_folder, kind)) for kind in KINDS}, random.Random(0)
    for sensor in (f"sensor-{number:03}" for number in range(sensors)):
        addresses: dict[str, str] = {}
        records = {
            kind: [_variant(record, sensor, draw, addresses) for record in demo[kind]]
            for kind in ("incidents", "switches", "regimes")
        }
        records["scores"] = list(_scores(demo["scores"], sensor, draw))
        leads = [_variant(draw.choice(demo["leads"]), sensor, draw, {}) for _ in range(MAX_LEADS)]
        records["leads"] = [
            lead | {"time": _time(3600 * hour), "rank": rank}
            for hour in range(1, HOURS + 1)
            for rank, lead in enumerate(leads, 1)
        ]
        for kind, lines in records.items():
            (folder / kind).mkdir(parents=True, exist_ok=True)
            (folder / kind / f"{sensor}.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))


def _command(*arguments: object) -> tuple[float, float]:
    """Run a module, and return its CPU seconds and its peak memory in MB."""
    process = subprocess.Popen([sys.executable, "-m", *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{arguments} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sensors", type=int, default=200)
    sensors = parser.parse_args().sensors
    with tempfile.TemporaryDirectory() as scratch:
        flows, demo, results = (Path(scratch) / name for name in ("flows.csv", "demo", "results"))
        _command("job.synthetic", flows)
        _command("job", "run", flows, "--out", demo)
        generate(demo, results, sensors)
        print_head("results", "CPU time", "peak memory", "page")
        for name, folder in (("the demo", demo), (f"{sensors} sensors for a day", results)):
            seconds, memory = _command("job", "report", folder)
            size = (folder / "report.html").stat().st_size / 1e6
            print_row(name, f"{seconds:.1f} s", f"{memory:.0f} MB", f"{size:.2f} MB")


if __name__ == "__main__":
    main()
