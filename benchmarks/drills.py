"""Lay generated attacks over recorded networks, and grade what an analyst would be told. It needs no JVM.

The folder holds a NAME.parquet for each network, with the columns time (epoch seconds), src, dst, port, perhaps
protocol, and continuous attributes. It also holds attacks.py, which is run: its `lay_over(flows, ATTACKS, seed)`
returns the flows with attacks added, and a table of their kind, address, start and end.
"""

import argparse
import runpy
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.frames import model_of, windows_in
from benchmarks.tables import print_head, print_row
from job.results.files import Record, time_of
from state.description import Description
from udfs.incidents.records import CLOSED, END_OF_INPUT
from udfs.incidents.tracker import Tracker
from udfs.method.options import Options
from udfs.method.step import step

WINDOW, MINUTE, DAY = 120, 60, 86400
GRACE, AFTERMATH, PAUSE = 10 * MINUTE, 30 * MINUTE, 10 * MINUTE
"""An attack may be named until GRACE after its end, and owns the alerts until AFTERMATH. PAUSE parts two incidents."""
OTHER_ALERTS = {"other incidents a day": ".1f", "the same, as the job's records": ".1f", "other windows alerted": ".2%"}


@dataclass(frozen=True)
class Drill:
    network: Path
    seed: int
    copies: int
    false_alert_rate: float


def copied(flows: pd.DataFrame, copies: int) -> pd.DataFrame:
    """Return a busier network: each further copy has hosts of its own, and its times are rotated by a random amount."""
    random, first, span = np.random.default_rng(0), flows.time.min(), np.ptp(flows.time) + 1
    others = (
        flows.assign(
            time=first + (flows.time - first + random.uniform(0, span)) % span,
            src=flows.src + f"-{copy}",
            dst=flows.dst + f"-{copy}",
        )
        for copy in range(1, copies)
    )
    return pd.concat([flows, *others], ignore_index=True).sort_values("time", kind="stable")


def _scored(flows: pd.DataFrame, options: Options) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return each window's start, whether it alerts, and the hosts that lead its groups. Also return the incidents."""
    model = model_of(flows, WINDOW)
    description, rows = Description.empty(model), []
    tracker, records = Tracker("", model), list[Record]()
    for window in windows_in(flows, model):
        description, verdict = step(description, window, options)
        records += tracker.after_window(window.start, verdict, None)
        groups = verdict.explanation["groups"] if verdict.alert and verdict.explanation else []
        named = ({group[side]["top"][0]["value"] for group in groups} for side in ("sources", "destinations"))
        rows.append((window.start / 1e6, verdict.alert, *named))
    incidents = [
        (time_of(record, "start") / 1e6, time_of(record, "end") / 1e6, record["source"], record["destination"])
        for record in (*records, *tracker.close_all(END_OF_INPUT))
        if record["status"] == CLOSED
    ]
    return (
        pd.DataFrame(rows, columns=["start", "alert", "sources", "destinations"]),
        pd.DataFrame(incidents, columns=["start", "end", "sources", "destinations"]),
    )


def run(drill: Drill) -> tuple[pd.DataFrame, tuple[float, float, float]]:
    """Return which attacks were found, and as how many incidents. Also return the figures of OTHER_ALERTS."""
    generator = runpy.run_path(str(drill.network.with_name("attacks.py")))
    background = copied(pd.read_parquet(drill.network), drill.copies)
    flows, attacks = generator["lay_over"](background, generator["ATTACKS"], drill.seed)
    (windows, incidents), found, told = _scored(flows, Options(false_alert_rate=drill.false_alert_rate)), [], []
    second_day, days = windows.start.min() + DAY, np.ptp(windows.start) / DAY - 1
    is_other, is_other_incident = windows.start >= second_day, incidents.start >= second_day
    for attack in attacks.itertuples():
        since_start, role = (
            windows.start > attack.start - WINDOW,
            "destinations" if attack.kind == "flood" else "sources",
        )
        named = windows[role][since_start & (windows.start < attack.end + GRACE)]
        found.append(any(attack.address in hosts for hosts in named))
        is_other &= ~since_start | (windows.start >= attack.end + AFTERMATH)
        about_it = (
            (incidents[role] == attack.address)
            & (incidents.end > attack.start)
            & (incidents.start < attack.end + GRACE)
        )
        told.append(about_it.sum())
        is_other_incident &= ~about_it
    alerts = windows.start[is_other & windows.alert].to_numpy()
    bursts = np.count_nonzero(np.diff(alerts, prepend=-np.inf) > PAUSE)
    noise = bursts / days, is_other_incident.sum() / days, len(alerts) / is_other.sum()
    return attacks.assign(network=drill.network.stem, found=found, incidents=told), noise


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("networks", nargs="*", help="default: all")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--copies", type=int, default=1, help="make each network this many times as busy")
    parser.add_argument("--false-alert-rate", type=float, default=Options.false_alert_rate)
    arguments = parser.parse_args()
    names = arguments.networks or sorted(path.stem for path in arguments.folder.glob("*.parquet"))
    drills = [
        Drill(arguments.folder / f"{name}.parquet", seed, arguments.copies, arguments.false_alert_rate)
        for name, seed in product(names, arguments.seeds)
    ]
    with ProcessPoolExecutor() as pool:
        tables, noises = zip(*pool.map(run, drills), strict=True)
    found = pd.concat(tables).pivot_table("found", "kind", "network", "sum")[names]
    print_head(f"found, of {len(arguments.seeds)} each", *names, "all")
    for kind, counts in (*found.iterrows(), (f"all, of {sum(map(len, tables))}", found.sum())):
        print_row(kind, *counts, counts.sum())
    told_once = pd.concat(tables).groupby("network").incidents.agg(lambda counts: (counts == 1).sum())[names]
    print_row("told as exactly one incident", *told_once, told_once.sum())
    means = np.reshape(noises, (len(names), -1, len(OTHER_ALERTS))).mean(axis=1).T
    for (name, form), figures in zip(OTHER_ALERTS.items(), means, strict=True):
        print_row(name, *(format(figure, form) for figure in figures), "")


if __name__ == "__main__":
    main()
