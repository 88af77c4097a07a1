"""Lay recordings of real attacks over a day of real workstations, run the job, and grade what an analyst is told.

The folder holds network.parquet and attacks/NAME.parquet, with the columns time (seconds), src, dst, port, protocol,
duration, fwd_bytes, bwd_bytes, fwd_packets and bwd_packets. An attack's times start at 0, and its addresses may be the
words DESK, RESOLVER, STRANGER and SERVER. index.tsv has each attack's name, kind, direction and minutes.
"""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.baselines.beacon_score import ranked_pairs
from benchmarks.tables import print_head, print_row
from job.results.files import read_results

MINUTE, HOUR = 60, 3600
WINDOW, GRACE, SETTLING, LONGEST, TOP = 2 * MINUTE, 10 * MINUTE, 6 * HOUR, 6 * HOUR, 10
"""An alert may come until GRACE after an attack. Other incidents count after SETTLING. An attack that begins is cut
to LONGEST. One that is running must be among the TOP first leads."""
BUSY_DESK = 300
"""The web flows that a host must have to be a desk."""
CLEAN = "clean"
FLAGS = (
    f"--window {WINDOW}s --key-field sensor --time-field time --source-field src --destination-field dst "
    "--categorical port,protocol --continuous duration,fwd_bytes,bwd_bytes,fwd_packets,bwd_packets"
)


@dataclass(frozen=True)
class Episode:
    """One attack, on a sensor of its own."""

    sensor: str
    kind: str
    is_running: bool
    """Whether it is there from the first minute. Otherwise it begins after 12 to 18 hours."""
    flows: pd.DataFrame

    def has(self, source: str | None, destination: str | None) -> bool:
        return source in set(self.flows.src) and destination in set(self.flows.dst)


def _placed(attack: pd.DataFrame, network: pd.DataFrame, start: float, random: np.random.Generator) -> pd.DataFrame:
    server = network.dst[~network.src.str.startswith("10.") & network.dst.str.startswith("10.")].mode().get(0, "")
    web = network.src[network.src.str.startswith("10.") & network.port.isin([80, 443]) & (network.src != server)]
    resolvers = network[network.port == 53].groupby("src").dst.agg(lambda addresses: addresses.mode()[0])
    desks = sorted(desk for desk, flows in web.value_counts().items() if flows >= BUSY_DESK)
    desk = random.choice([desk for desk in desks if desk in resolvers or "RESOLVER" not in set(attack.dst)])
    roles = {
        "DESK": desk,
        "RESOLVER": resolvers.get(desk, ""),
        "STRANGER": f"91.240.118.{random.integers(2, 250)}",
        "SERVER": server,
    }
    flows = attack.replace({"src": roles, "dst": roles}).assign(time=attack.time + start)
    return flows[flows.time <= network.time.max()]


def lay_out(folder: Path, network: pd.DataFrame, seeds: list[int]) -> Iterator[Episode]:
    for number, row in enumerate(pd.read_csv(folder / "index.tsv", sep="\t").to_dict("records")):
        attack, first = pd.read_parquet(folder / "attacks" / f"{row['name']}.parquet"), network.time.min()
        for seed in seeds:
            random, name = np.random.default_rng([seed, number]), f"{row['name']} {seed}"
            start = first + random.uniform(12, 18) * HOUR
            yield Episode(name, row["kind"], False, _placed(attack[attack.time < LONGEST], network, start, random))
            if row["direction"] == "outbound" and row["minutes"] >= 60:
                yield Episode(f"{name} running", row["kind"], True, _placed(attack, network, first, random))


@dataclass(frozen=True)
class Told:
    """What the job wrote for all sensors. Times are epoch seconds."""

    named: pd.DataFrame
    """The time, top source and top destination of each group of each alert."""
    paging: pd.DataFrame
    leads: pd.DataFrame
    """The TOP first of each sensor's last list."""

    @classmethod
    def read(cls, out: Path) -> "Told":
        def seconds(time: str) -> float:
            return float(pd.Timestamp(time).timestamp())

        named = [
            (
                score["sensor"],
                seconds(score["window_start"]),
                *(group[end]["top"][0]["value"] for end in ("sources", "destinations")),
            )
            for score in read_results(out, "scores")
            for group in (score["explanation"]["groups"] if score["alert"] else ())
        ]
        paging = [
            (one["sensor"], seconds(one["start"]), seconds(one["end"]), one["source"], one["destination"])
            for one in read_results(out, "incidents")
            if one["status"] == "closed" and one["severity"] != "low"
        ]
        leads = pd.DataFrame(read_results(out, "leads"), columns=["sensor", "time", "rank", "source", "destination"])
        return cls(
            pd.DataFrame(named, columns=["sensor", "time", "source", "destination"]),
            pd.DataFrame(paging, columns=["sensor", "start", "end", "source", "destination"]),
            leads[(leads.time == leads.groupby("sensor").time.transform("max")) & (leads["rank"] <= TOP)],
        )

    def pages(self, episode: Episode) -> bool:
        """Tell whether an alert that the clean day lacks names both ends, and an incident on them is not low."""
        flows, start = episode.flows, episode.flows.time.min()
        ours, clean = (
            {*self.named[self.named.sensor == one].iloc[:, 1:].itertuples(False)} for one in (episode.sensor, CLEAN)
        )
        is_named = any(
            start - WINDOW < time < flows.time.max() + GRACE and episode.has(*ends) for time, *ends in ours - clean
        )
        paging = self.paging[(self.paging.sensor == episode.sensor) & (self.paging.end > start)]
        return is_named and any(
            paging.source.isin(flows.src) | (paging.source.isna() & paging.destination.isin(flows.dst))
        )

    def lists(self, episode: Episode) -> bool:
        return any(
            episode.has(lead.source, lead.destination)
            for lead in self.leads[self.leads.sensor == episode.sensor].itertuples()
        )


def run_job(network: pd.DataFrame, episodes: list[Episode]) -> Told:
    sensors = (pd.concat([network, episode.flows]).assign(sensor=episode.sensor) for episode in episodes)
    with tempfile.TemporaryDirectory() as scratch:
        source, out = Path(scratch, "flows.parquet"), Path(scratch, "out")
        pd.concat([network.assign(sensor=CLEAN), *sensors]).to_parquet(source, index=False)
        command = [sys.executable, "-m", "job", "run", str(source), "--out", str(out), *FLAGS.split()]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return Told.read(out)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1])
    arguments = parser.parse_args()
    network = pd.read_parquet(arguments.folder / "network.parquet")
    episodes = list(lay_out(arguments.folder, network, arguments.seeds))
    told, rows = run_job(network, episodes), []
    for episode in episodes:
        is_found = told.pages(episode) or (episode.is_running and told.lists(episode))
        is_ranked = any(episode.has(*pair) for pair in ranked_pairs(pd.concat([network, episode.flows]))[:TOP])
        rows.append(("running" if episode.is_running else f"begins: {episode.kind}", 1, is_found, is_ranked))
    counts = pd.DataFrame(rows).groupby(0).sum()
    print_head("attacks", "episodes", "found", f"among the first {TOP} of a RITA-style score")
    for name, row in (*counts.iterrows(), ("begins: all", counts.drop("running", errors="ignore").sum())):
        print_row(name, *row)
    others = told.paging[(told.paging.sensor == CLEAN) & (told.paging.start >= network.time.min() + SETTLING)]
    print(f"\nWith no attack added, {len(others)} incidents are not low after hour {SETTLING // HOUR}.")


if __name__ == "__main__":
    main()
