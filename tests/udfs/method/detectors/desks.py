"""Twelve desks that browse, and flows to lay over them. Times are seconds from the start; a flow's time is its end."""

from functools import cache
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.frames import model_of, windows_in
from job.synthetic import START
from state.description import Description
from udfs.incidents.tracker import Tracker
from udfs.method.options import Options
from udfs.method.step import leads_of, step

MINUTE, HOUR, DAY = 60, 3600, 86400
DESKS = [f"10.0.0.{host}" for host in range(10, 22)]
DESK, RESOLVER, SERVER, STRANGER = DESKS[0], "10.0.0.2", "10.0.0.3", "203.0.113.5"
BEGIN = 3 * HOUR


def flows(time, src, dst, port=443, sent=900, received=2600, duration=0.4, protocol="tcp"):
    columns = {"time": START + np.asarray(time, float), "src": src, "dst": dst, "port": port, "protocol": protocol}
    sizes = {"duration": duration, "fwd_bytes": sent, "bwd_bytes": received}
    return pd.DataFrame(
        columns | sizes | {"fwd_packets": 1 + np.asarray(sent) // 1400, "bwd_packets": 1 + np.asarray(received) // 1400}
    )


def beats(period, calls, start=BEGIN, jitter=0.05, seed=0):
    return start + np.cumsum(period * np.random.default_rng(seed).uniform(1 - jitter, 1 + jitter, calls))


def any_sizes(count, seed=0):
    random = np.random.default_rng(seed)
    return {"sent": random.lognormal(7.5, 1, count).round(), "received": random.lognormal(9.5, 1.5, count).round()}


def browsing(start, end, desks=DESKS, rate=0.1):
    random, count = np.random.default_rng(start), int((end - start) * rate)
    times, sources = random.uniform(start, end, count), random.choice(desks, count)
    sites = [f"198.18.{site // 250}.{site % 250 + 1}" for site in random.zipf(1.3, count) % 5000]
    lookups = flows(
        times - 0.1, sources, RESOLVER, 53, random.integers(30, 60, count), random.integers(60, 400, count), 0.02, "udp"
    )
    return pd.concat([flows(times, sources, sites, **any_sizes(count, start)), lookups])


class Told(NamedTuple):
    description: Description
    incidents: list
    """The record with which each closed."""

    @property
    def paging(self):
        return [one for one in self.incidents if one["severity"] != "low"]

    @property
    def leads(self):
        return list(islice(leads_of(self.description), 20))


def watch(traffic, description=None, **options):
    model = model_of(traffic, 120)
    description, tracker, records = description or Description.empty(model), Tracker("a", model), []
    for window in windows_in(traffic.sort_values("time"), model):
        description, verdict = step(description, window, Options(**options))
        records += tracker.after_window(window.start, verdict, window)
    return Told(
        description, [one for one in (*records, *tracker.close_all("end_of_input")) if one["status"] == "closed"]
    )


@cache
def settled():
    return watch(browsing(1, BEGIN)).description


def later(*added, hours=2, **options):
    """Watch the desks for some hours after BEGIN, with these flows added."""
    return watch(pd.concat([browsing(BEGIN + 1, BEGIN + hours * HOUR), *added]), settled(), **options)


def from_the_start(*added, hours=6, **options):
    return watch(pd.concat([browsing(1, hours * HOUR), *added]), **options)


def seconds(time):
    return pd.Timestamp(time).timestamp() - START


def kinds(incidents):
    return [(one["behaviour"], one["direction"], one["severity"]) for one in incidents]
