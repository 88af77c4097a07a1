"""What 1,000 rules add to the method's step. Rules are matched only in windows that alert, so all of these do."""

import time
from datetime import UTC
from functools import partial

import numpy as np
import pyarrow as pa

from benchmarks.tables import print_head, print_row
from benchmarks.traffic import model_for, windows_of
from job.synthetic import START, attack, ordinary
from state.description import Description
from udfs.method.options import WARM_UP, Options
from udfs.method.step import step
from udfs.rules.parsing import parse_rules
from udfs.rules.rules import Rules

MODEL, RULES, TURNS = model_for(), 1000, 15


def rules_for(flows: pa.Table, random: np.random.Generator) -> Rules:
    """Return rules of five shapes. Most match some of these flows."""
    tables = []
    for number, flow in enumerate(flows.take(random.integers(len(flows), size=RULES)).to_pylist()):
        source, destination = f'source = "{flow["Src IP"]}"', f'destination = "{flow["Dst IP"]}"'
        shapes = (
            [source, destination, f"port = {flow['Dst Port']}", 'behaviour = "beacon"', "until = 2030-01-01"],
            [source, 'behaviour = "upload"'],
            [source, destination, 'hours = "22:00-03:30"'],
            [f'source = "100.64.{number % 256}.0/24"', f'port = "{number}-{number + 100}"'],
            [f'destination = "2001:db8:{number:x}::/48"'],
        )
        tables += ["[[mute]]", *shapes[number % len(shapes)]]
    return parse_rules("\n".join(tables), "rules.toml", UTC)


def measure(flows: int, *, is_spoofed: bool = False) -> None:
    random, options, seconds = np.random.default_rng(0), Options(), 30 * (WARM_UP + 5)
    description, usual = Description.empty(MODEL), ordinary(START, seconds + 30, flows / 60, random)
    loud = attack("flood", START + seconds, 30, flows / 60, random)
    if is_spoofed:
        sources = pa.array([f"198.18.{row // 256}.{row % 256}" for row in range(len(loud))])
        loud = loud.set_column(loud.column_names.index("Src IP"), "Src IP", sources)
    *earlier, window = windows_of(pa.concat_tables([usual, loud]), MODEL)
    for one in earlier:
        description, _ = step(description, one, options)
    mutes, times = (None, partial(rules_for(usual, random).mute, "a", window, MODEL)), np.zeros((TURNS, 2))
    for turn, side in np.ndindex(times.shape):
        started = time.perf_counter()
        _, verdict = step(description, window, options, mute=mutes[side])
        times[turn, side] = time.perf_counter() - started
        assert verdict.alert
    without, with_rules = np.median(times, axis=0) * 1000
    name = f"{flows:,}" + ", half of them from sources of their own" * is_spoofed
    print_row(name, f"{without:.1f}", f"{with_rules:.1f}", f"{with_rules / without:.2f}")


def main() -> None:
    print_head("flows in a window that alerts", "ms with no rules", f"ms with {RULES:,}", "ratio")
    for flows in (120, 5000, 50_000):
        measure(flows)
    measure(50_000, is_spoofed=True)


if __name__ == "__main__":
    main()
