"""A small office whose workstations each use a few servers, and attacks made of flows like its own."""

from functools import cache

import numpy as np
import pyarrow as pa

from benchmarks.traffic import model_for
from job import synthetic
from job.synthetic import START
from tests.helpers import drive

MINUTE, HOUR, DAY = 60, 3600, 86400
MODEL = model_for(120, components=12)
WORKSTATIONS = np.array([f"10.0.3.{host}" for host in range(1, 41)])
SERVERS = np.array([f"10.1.0.{host}" for host in range(10, 22)])
HTTPS, _, DNS, _, _, SMB, SSH, *_ = synthetic.ORDINARY


def between(flows, sources, destinations):
    """Give the flows these addresses: one for all, or one each."""
    for at, addresses in ((1, sources), (2, destinations)):
        flows = flows.set_column(at, flows.column_names[at], pa.array(np.broadcast_to(addresses, len(flows))))
    return flows


def like(kind, times, sources, destinations, seed=0):
    return between(
        synthetic.draw(kind, START + np.asarray(times), "", np.random.default_rng(seed)), sources, destinations
    )


def spread(flows, start, seconds, seed=0):
    return start + np.sort(np.random.default_rng(seed).uniform(0, seconds, flows))


def office(start, seconds, rate=0.5, seed=0):
    """Each workstation uses four of the servers."""
    random = np.random.default_rng([seed, start])
    flows = synthetic.ordinary(START + start, seconds, rate, random)
    hosts = random.integers(0, len(WORKSTATIONS), len(flows))
    return between(flows, WORKSTATIONS[hosts], SERVERS[(hosts + random.integers(0, 4, len(flows))) % len(SERVERS)])


@cache
def after_a_day():
    return drive(office(0, DAY), MODEL)[0]


def second_day(hours, *added, **options):
    """Return the verdicts of the office's windows from the start of its second day, with these flows added."""
    return drive(pa.concat_tables([office(DAY, hours * HOUR), *added]), MODEL, after_a_day(), **options)[1]


def alerting(verdicts, window=120):
    """Return the start of each alerting window, in seconds from the first."""
    return np.flatnonzero([verdict.alert for verdict in verdicts]) * window


def findings(verdict):
    return [group["finding"] for group in verdict.explanation["groups"] if group["finding"]]
