"""A live run of the real job on Suricata's events of three sensors. It is stopped while a flood goes on."""

import json

import numpy as np
import pyarrow as pa

from benchmarks.logs import eve
from job.results.files import read_results
from job.synthetic import ATTACKS, IMPLANT, START, beats, draw
from tests.cluster.runs import live_run
from tests.helpers import traffic, with_sensors

SCANNER, GUESSER, FLOODER = (ATTACKS[name].source for name in ("scan", "brute-force", "flood"))
RULES = f'[[mute]]\nsource = "{GUESSER}"\nreason = "our own audit"\n'
NAME, SIGNATURE = "<img/src=x>.example", "ET DOS <script>alert(1)</script>"
WINDOWS = {"hq": 149, "branch": 139, "lab": 9}
"""Those that close: each sensor's last one stays open."""


def _events():
    def phases(*phases, first=0, seed=0):
        return traffic(*phases, flows=40, attack_flows=300, start=START + 30 * first, seed=seed)

    random = np.random.default_rng(0)
    implant = draw(IMPLANT, beats(START, 3600, 30, random), "implant", random)
    before_gap = phases((None, 130), ("scan", 2), (None, 4))
    after_gap = phases((None, 3), ("brute-force", 3), (None, 3), ("flood", 5), first=156, seed=1)
    flows = with_sensors(
        hq=pa.concat_tables([implant, before_gap, after_gap]),
        branch=phases((None, 134), ("scan", 2), (None, 4), first=30, seed=2),
        lab=phases((None, 10), first=160, seed=3),
    )
    lines = list(eve(flows.sort_by("Timestamp")))
    at = next(at for at, line in enumerate(lines) if FLOODER in line)
    about = {name: value for name, value in json.loads(lines[at]).items() if name != "flow"}
    alert = {"signature_id": 2_000_001, "signature": SIGNATURE, "severity": 1}
    context = [about | {"event_type": "tls", "tls": {"sni": NAME}}, about | {"event_type": "alert", "alert": alert}]
    lines[at:at] = map(json.dumps, context)
    timeless = json.loads(lines[0])
    timeless["flow"]["end"] = "noon"
    return [*lines[:5000], json.dumps(timeless), lines[5000][:-40], *lines[5000:]]


def run_job(folder):
    """Return the folder of the results, and what the run printed."""
    logs, out, rules = folder / "logs", folder / "out", folder / "rules.toml"
    logs.mkdir()
    (logs / "eve.json").write_text("\n".join(_events()) + "\n")
    rules.write_text(RULES)
    flags = "--follow", "--key-field", "Sensor", "--lateness", "5s", "--checkpoint-interval", "500ms", "--rules", rules
    with live_run(folder / "printed", logs, "--out", out, *flags) as run:
        run.until(lambda: len(list(read_results(out, "scores"))) == sum(WINDOWS.values()), "the scores")
        run.stop()
        return out, run.output
