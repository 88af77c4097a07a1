"""Attackers cannot raise the bar for later ones, nor for themselves."""

import numpy as np
import pandas as pd
import pytest

from tests.udfs.method.detectors.desks import (
    BEGIN,
    DAY,
    DESK,
    DESKS,
    HOUR,
    MINUTE,
    SERVER,
    STRANGER,
    any_sizes,
    browsing,
    flows,
    from_the_start,
    later,
    seconds,
    watch,
)


def scan(source, start, ports, minutes):
    return flows(start + np.linspace(0, minutes * MINUTE, ports), source, SERVER, 1 + np.arange(ports), 0, 0)


def sweep(times, source=DESK, subnet=3):
    return flows(times, source, [f"10.{subnet}.{n // 250}.{n % 250 + 1}" for n in range(len(times))], 445, 0, 0)


@pytest.mark.parametrize("loud", [[f"192.0.2.{host}" for host in range(1, 10)], DESKS[1:5]], ids=["strangers", "desks"])
def test_loud_hosts_do_not_blind_the_sensor(loud):
    quiet = STRANGER if loud[0] not in DESKS else DESK
    told = later(
        *(scan(source, BEGIN + 9, 5000, 20) for source in loud), scan(quiet, BEGIN + 3 * HOUR, 100, 10), hours=4
    )
    assert quiet in {one["source"] for one in told.incidents}


def test_nor_do_strangers_who_are_loud_in_the_warm_up():
    loud = [scan(f"192.0.2.{host}", 60, 5000, 20) for host in range(1, 10)]
    told = from_the_start(*loud, scan(STRANGER, 4 * HOUR, 600, 2), scan(DESK, 5 * HOUR, 100, 2))
    assert {one["source"] for one in told.incidents} >= {STRANGER, DESK}


def test_a_sweep_that_keeps_doubling_is_not_learnt_step_by_step():
    times = 6 * HOUR * np.log2(1 + np.arange(1, 300) * np.log(2) / 12)
    incident, *_ = from_the_start(sweep(times), hours=26).paging
    assert (incident["source"], incident["behaviour"]) == (DESK, "sweep")


def test_nor_are_uploads_that_are_each_half_as_large_again():
    uploads = flows(BEGIN + HOUR * np.arange(1, 10), DESK, STRANGER, sent=2e6 * 1.5 ** np.arange(9))
    assert [one["behaviour"] for one in later(uploads, hours=10).paging][:1] == ["upload"]


def test_a_new_deed_is_not_learnt_because_an_earlier_hold_on_its_host_has_run_out():
    upload = flows([BEGIN + 99], DESK, STRANGER, sent=1e9)
    sweeps = [sweep(BEGIN + hour * HOUR + np.arange(80), subnet=hour) for hour in (26, 30)]
    assert [one["behaviour"] for one in later(upload, *sweeps, hours=31).paging] == ["upload", "sweep", "sweep"]


def test_a_sweep_from_the_first_minute_is_a_lead():
    told = from_the_start(sweep(np.arange(1, 6 * HOUR, 20)))
    assert (told.paging, told.leads[0].source, told.leads[0].behaviour) == ([], DESK, "sweep")


def test_a_working_day_that_many_desks_share_is_learnt_on_the_first():
    desks = [f"10.0.1.{host}" for host in range(1, 61)]
    times = np.random.default_rng(0).uniform(0, 2 * DAY, 30_000)
    night = flows(
        times, np.resize(desks, len(times)), "198.18.0.1", sent=any_sizes(len(times))["sent"] // 9, received=450
    )
    days = [browsing(day * DAY + 9 * HOUR, day * DAY + 17 * HOUR, desks, 0.6) for day in (0, 1)]
    told = watch(pd.concat([night, *days]))
    assert told.paging == []
    assert sum(one["alerts"] for one in told.incidents if seconds(one["start"]) > DAY and not one["destination"]) <= 5
