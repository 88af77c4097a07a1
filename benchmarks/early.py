"""How much sooner early firing tells of attacks, and how often it is wrong. It needs no JVM.

The folder is that of `benchmarks.drills`. Each window is judged early while the description is a lateness behind it,
and without its slowest flows: the longest tenth, which a sensor would write last.
"""

import argparse
import runpy
from collections import deque
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd

from benchmarks.frames import model_of, windows_in
from benchmarks.tables import print_head, print_row
from state.description import Description
from state.incidents import LOW
from udfs.event_time.early_firing import FIRST_AFTER, LEAST_FLOWS
from udfs.incidents.records import END_OF_INPUT, NOT_CONFIRMED, OPEN
from udfs.incidents.tracker import Tracker
from udfs.method.early import EarlyJudge
from udfs.method.options import Options
from udfs.method.step import step
from udfs.method.window import Window
from udfs.results import Record

WINDOW, LATENESS, DAY = 30, 360, 86400
SLOWEST = 0.1


def _told(flows: pd.DataFrame) -> pd.DataFrame:
    """Return the incident records, each with the time that the log had reached when it was written."""
    model, options = model_of(flows, WINDOW), Options()
    slowness = flows["duration" if "duration" in flows else model.continuous[0]]
    quick = {window.start: window for window in windows_in(flows[slowness <= slowness.quantile(1 - SLOWEST)], model)}
    description, tracker, waiting, told = Description.empty(model), Tracker("", model), deque[Window](), list[Record]()
    early = EarlyJudge(options)

    def close_up_to(now: float) -> None:
        nonlocal description
        while waiting and (closes_at := waiting[0].start / 1e6 + WINDOW + LATENESS) <= now:
            description, verdict = step(description, window := waiting.popleft(), options)
            early.catch_up("", window.start)
            told.extend(one | {"at": closes_at} for one in tracker.after_window(window.start, verdict, window))

    for window in windows_in(flows, model):
        waiting.append(window)
        close_up_to(now := (window.start + FIRST_AFTER) / 1e6)
        if len(so_far := quick.get(window.start, ())) >= LEAST_FLOWS and so_far:
            verdict = early.verdict("", description, so_far, None, None)
            told.extend(one | {"at": now} for one in tracker.after_early_firing(verdict, so_far))
    close_up_to(float("inf"))
    return pd.DataFrame([*told, *tracker.close_all(END_OF_INPUT)])


def run(network: Path) -> tuple[pd.DataFrame, list[str]]:
    """Return each attack with the seconds until its incident opened, and the network's row of counts."""
    generator = runpy.run_path(str(network.with_name("attacks.py")))
    flows, attacks = generator["lay_over"](pd.read_parquet(network), generator["ATTACKS"], 0)
    told, delays = _told(flows), []
    opened = told[told.status == OPEN]
    for attack in attacks.itertuples():
        about_it = opened["destination" if attack.kind == "flood" else "source"] == attack.address
        delays.append(opened["at"][about_it & (opened["at"] > attack.start)].min() - attack.start)
    wrong = told[told.closed_because == NOT_CONFIRMED]
    counts = len(opened), opened.early.sum(), len(wrong), (wrong.severity != LOW).sum()
    days = (flows.time.max() - flows.time.min()) / DAY
    return attacks.assign(network=network.stem, delay=delays), [network.stem, f"{days:.0f}", *map(str, counts)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    with ProcessPoolExecutor() as pool:
        tables, rows = zip(*pool.map(run, sorted(parser.parse_args().folder.glob("*.parquet"))), strict=True)
    delays = pd.concat(tables).pivot_table("delay", "kind", "network", dropna=False)
    print_head("seconds until the incident opens", *delays.columns)
    for kind, of_kind in delays.iterrows():
        print_row(str(kind), *("never" if pd.isna(delay) else f"{delay:,.0f}" for delay in of_kind))
    print_head("network", "days", "incidents", "told early", "not confirmed", "of those, above low")
    for row in rows:
        print_row(*row)


if __name__ == "__main__":
    main()
