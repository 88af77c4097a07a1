"""Labelled synthetic traffic for the demo, tests and benchmarks. No real network is behind it."""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

START = 1_767_571_200
"""Monday 5 January 2026, 00:00 UTC."""
CONTINUOUS = {
    "duration": "Flow Duration",
    "fwd_bytes": "Total Length of Fwd Packet",
    "bwd_bytes": "Total Length of Bwd Packet",
    "fwd_header": "Fwd Header Length",
    "bwd_header": "Bwd Header Length",
    "iat_mean": "Flow IAT Mean",
}


@dataclass(frozen=True)
class Kind:
    """A kind of flow: log-normal around typical values."""

    ports: tuple[int, int]
    seconds: float
    packets: float
    sent: float
    received: float
    """Bytes in a packet, each way."""
    spread: float
    source: str = ""
    destination: str = "10.1.0.10"
    """An attack has one source and one destination. Ordinary flows, which have no `source`, go between many."""


ORDINARY = {
    Kind((443, 443), 2.0, 12, 110, 900, 1.0): 0.34,
    Kind((443, 443), 60.0, 90, 200, 1200, 0.8): 0.07,
    Kind((53, 53), 0.02, 1, 40, 110, 0.4): 0.30,
    Kind((80, 80), 0.4, 5, 90, 600, 0.9): 0.12,
    Kind((123, 123), 0.03, 1, 48, 48, 0.1): 0.03,
    Kind((445, 445), 11.0, 20, 160, 140, 0.7): 0.05,
    Kind((22, 22), 90.0, 60, 70, 180, 1.1): 0.02,
    Kind((993, 993), 4.0, 14, 60, 350, 0.6): 0.04,
    Kind((32768, 60999), 1.0, 3, 120, 120, 1.2): 0.03,
}
ATTACKS = {
    "scan": Kind((1, 65535), 0.00005, 1, 0, 0, 0.3, "198.51.100.23"),
    "brute-force": Kind((21, 21), 9.0, 9, 3.3, 21, 0.05, "192.0.2.7"),
    "flood": Kind((80, 80), 0.15, 3, 120, 3800, 0.08, "203.0.113.66"),
    "slowloris": Kind((80, 80), 105.0, 4, 60, 0, 0.05, "203.0.113.9"),
}
SLOW_SCAN = Kind((1, 10_000), 0.001, 1, 40, 40, 0.3, "198.51.100.77", "10.1.0.25")
BEACON = Kind((443, 443), 2.0, 12, 110, 900, 0.02, "10.0.1.57", "203.0.113.200")
"""Each of its flows is a typical HTTPS flow. Only their rhythm and their destination give it away."""
IMPLANT = Kind((443, 443), 0.6, 9, 95, 260, 0.03, "10.0.0.143", "198.51.100.180")
"""It is there before the first flow, so it is never a change."""
_CLIENTS = pa.array([f"10.0.{host // 200}.{host % 200 + 10}" for host in range(400)])
_SERVERS = pa.array([f"10.1.0.{host}" for host in range(10, 50)])


def draw(kind: Kind, times: np.ndarray, label: str, random: np.random.Generator) -> pa.Table:
    """Return one flow of the kind for each time, in epoch seconds, with the columns of CICFlowMeter."""
    flows = len(times)

    def around(typical: float, spread: float = kind.spread) -> np.ndarray:
        return typical * random.lognormal(0, spread, flows)

    forward = np.maximum(np.rint(around(kind.packets)), 1)
    backward = np.maximum(np.rint(forward * around(1, kind.spread / 4)), 1)
    duration = np.rint(around(kind.seconds * 1e6))
    values = [
        duration,
        np.rint(forward * around(kind.sent, kind.spread / 2)),
        np.rint(backward * around(kind.received, kind.spread / 2)),
        forward * 20 + 12,
        backward * 20 + 12,
        np.round(duration / (forward + backward - 1), 2),
    ]
    attack = bool(kind.source)
    columns = {
        "Timestamp": pa.array(np.rint(times * 1e6).astype(np.int64), pa.timestamp("us")),
        "Src IP": pa.repeat(kind.source, flows) if attack else _CLIENTS.take(random.integers(0, 400, flows)),
        "Dst IP": pa.repeat(kind.destination, flows) if attack else _SERVERS.take(random.integers(0, 40, flows)),
        "Dst Port": random.integers(kind.ports[0], kind.ports[1] + 1, flows),
        **dict(zip(CONTINUOUS.values(), values, strict=True)),
        "Label": pa.repeat(label, flows),
    }
    return pa.table(columns)


def ordinary(start: float, seconds: float, rate: float, random: np.random.Generator, night: float = 1.0) -> pa.Table:
    """Return benign flows at `rate` a second. At midnight the rate falls to `night` times that, and the mix changes."""
    tables = []
    for number, (kind, share) in enumerate(ORDINARY.items()):
        times = start + seconds * random.random(random.poisson(rate * seconds * share))
        by_people = number not in (4, 8)
        daylight = np.clip(0.5 - np.cos(2 * np.pi * times / 86400), 0, 1) if by_people else 1
        kept = random.random(len(times)) < night + (1 - night) * daylight
        tables.append(draw(kind, times[kept], "benign", random))
    return pa.concat_tables(tables)


def attack(name: str, start: float, seconds: float, rate: float, random: np.random.Generator) -> pa.Table:
    """Return the flows of one of ATTACKS, at `rate` a second."""
    return draw(ATTACKS[name], start + seconds * random.random(random.poisson(rate * seconds)), name, random)


def beats(start: float, seconds: float, period: float, random: np.random.Generator) -> np.ndarray:
    """Return times that follow each other by the period, give or take a tenth."""
    return start + np.cumsum(period * random.uniform(0.9, 1.1, int(seconds / period)))


def demo_traffic(seed: int = 0, start: float = START + 6 * 3600) -> pa.Table:
    """Return six hours with an implant, two quiet attacks, a scan, a brute-force run and a flood that returns."""
    random = np.random.default_rng(seed)
    episodes = [("scan", 230, 5, 14), ("flood", 260, 8, 25), ("brute-force", 295, 12, 5), ("flood", 330, 6, 20)]
    tables = [attack(name, start + 60 * at, 60 * minutes, rate, random) for name, at, minutes, rate in episodes]
    tables.append(draw(SLOW_SCAN, start + 60 * (80 + 60 * random.random(150)), "slow scan", random))
    tables.append(draw(BEACON, beats(start + 60 * 70, 60 * 150, 60, random), "beacon", random))
    tables.append(ordinary(start, 6 * 3600, 12.0, random))
    tables.append(draw(IMPLANT, beats(start, 6 * 3600 - 600, 200, random), "implant", random))
    return pa.concat_tables(tables).sort_by("Timestamp")


def write_csv(flows: pa.Table, path: Path) -> None:
    flows = flows.set_column(0, "Timestamp", pc.cast(flows["Timestamp"], pa.string()))
    with path.open("wb") as file:
        file.write(",".join(flows.column_names).encode() + b"\n")
        pyarrow.csv.write_csv(flows, file, pyarrow.csv.WriteOptions(include_header=False, quoting_style="none"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="the CSV file to write")
    path, flows = parser.parse_args().file, demo_traffic()
    path.parent.mkdir(parents=True, exist_ok=True)
    write_csv(flows, path)
    print(f"Wrote {len(flows):,} synthetic flows to {path}, with seven attacks: an implant from the start,")
    print("a slow scan, a beacon, a scan, a flood, a brute-force run, and the flood again.")


if __name__ == "__main__":
    main()
