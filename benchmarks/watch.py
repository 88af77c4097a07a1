"""What `cybercscope watch` takes for a day of results and for a year: at its first start, at a restart, and idle.

The results are generated, in a folder for each day as the job writes them. Each file opens or closes one incident.
"""

import argparse
import os
import random
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from benchmarks.tables import print_head, print_row
from job.results.files import Record
from job.synthetic import START
from state.incidents import SEVERITIES, TRAFFIC, OpenIncident, Subject
from udfs.incidents.records import CLOSED, OPEN, QUIET, incident_record
from udfs.results import to_json
from udfs.timestamps import iso_time

INCIDENTS_A_DAY, DAY = 69, 86_400 * 10**6
"""Two files for each make 50,370 in a year."""
IDLE_SECONDS = 10
_VALUES = {f"attribute {at}": 1000 + at for at in range(16)}


def _record(number: int, status: str) -> Record:
    draw, start = random.Random(number), START * 10**6 + number * DAY // INCIDENTS_A_DAY
    source, destination = f"198.18.{draw.randrange(4)}.{draw.randrange(256)}", f"10.1.0.{draw.randrange(256)}"
    incident = OpenIncident(Subject(TRAFFIC, source, destination, "22"), start, start + 60 * 10**6, start, 0)
    incident.score, incident.severity = draw.uniform(3, 30), draw.choice(SEVERITIES)
    incident.summary = f"{source} made {draw.randrange(9000)} connections to port 22 of {destination}"
    sample = {"time": iso_time(start), "source": source, "destination": destination}
    samples = [sample | {"values": _VALUES}] * 5
    because = QUIET if status == CLOSED else None
    return incident_record("edge", f"{number:016x}", incident, status, None, because) | {"samples": samples}


def _commit(out: Path, day: int, number: int, status: str) -> None:
    folder = out / "incidents" / iso_time(START * 10**6 + day * DAY)[:10]
    folder.mkdir(parents=True, exist_ok=True)
    (folder / ".draft").write_text(to_json(_record(number, status)) + "\n")
    (folder / ".draft").rename(folder / f"part-{2 * number + (status == CLOSED)}.jsonl")


def _cpu_seconds(pid: int) -> float:
    """The usual counters move in steps of 10 ms, which is more than an idle process takes."""
    return sum(int(path.read_text().split()[0]) for path in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9


def _once(command: list[str], checkout: Path) -> list[float]:
    """Return its CPU seconds and its peak memory in MB."""
    _, status, usage = os.wait4(subprocess.Popen([*command, "--once"], cwd=checkout, stdout=subprocess.DEVNULL).pid, 0)
    if status:
        sys.exit("watch failed")
    return [usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6]


def _idle(commands: dict[Path, list[str]], checkout: Path) -> list[float]:
    """Return each one's share of a core in percent, once it has printed a late file of the oldest folder."""
    with ExitStack() as stack:
        pids = []
        for out, command in commands.items():
            _commit(out, 0, 10**6, OPEN)
            process = stack.enter_context(subprocess.Popen(command, cwd=checkout, stdout=subprocess.PIPE))
            stack.callback(process.kill)
            if not (process.stdout and process.stdout.readline()):
                sys.exit("watch failed")
            pids.append(process.pid)
        time.sleep(1)
        before = list(map(_cpu_seconds, pids))
        time.sleep(IDLE_SECONDS)
        return [100 * (_cpu_seconds(pid) - start) / IDLE_SECONDS for pid, start in zip(pids, before, strict=True)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--checkout", type=Path, default=Path(__file__).parent.parent, help="whose watch to run")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, socket.socket(type=socket.SOCK_DGRAM) as syslog:
        syslog.bind(("127.0.0.1", 0))
        watch = [sys.executable, "-m", "job", "watch", "--notify", f"rsyslog://127.0.0.1:{syslog.getsockname()[1]}"]
        spans, commands = {"a day": 1, f"{given.days} days": given.days}, {}
        for name, days in spans.items():
            out = Path(scratch, name)
            commands[out] = [*watch, str(out), "--sent-file", str(out / "sent")]
            for number in range(days * INCIDENTS_A_DAY):
                for status in (OPEN, CLOSED):
                    _commit(out, number // INCIDENTS_A_DAY, number, status)
        rows = [_once(command, given.checkout) + _once(command, given.checkout) for command in commands.values()]
        rows = [[*row, share] for row, share in zip(rows, _idle(commands, given.checkout), strict=True)]
    print_head("results", "first start", "its peak memory", "restart", "its peak memory", "idle, of a core")
    for (name, days), row in zip(spans.items(), rows, strict=True):
        figures = map(str.format, ("{:.1f} s", "{:.0f} MB") * 2 + ("{:.2f}%",), row)
        print_row(f"{name}, {2 * days * INCIDENTS_A_DAY:,} files", *figures)
    print_row("ratio", *(f"{long / short:.2f}" for short, long in zip(*rows, strict=True)))


if __name__ == "__main__":
    main()
