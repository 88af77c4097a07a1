"""What is ambiguous is settled from the whole file, or else assumed with a note."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from tests.udfs.reading.formats.test_formats import CIC
from tests.udfs.reading.helpers import FLAGS, read
from udfs.timestamps import iso_time


def csv_of(times):
    return "time,port,bytes\n" + "".join(f"{time},80,1\n" for time in times)


def test_one_date_at_the_end_of_a_long_file_settles_the_order(tmp_path):
    got = read(tmp_path, csv_of(["07/04/2017 13:00"] * 150_000 + ["07/13/2017 13:00"]), **FLAGS)
    assert (iso_time(got.time[0]), got.file.notes) == ("2017-07-04T13:00:00Z", ())


@pytest.mark.parametrize(
    ("dates", "flag", "day", "note"),
    [
        (["03/07/2017"], "auto", "07-03", "--date-order mdy"),
        (["03/07/2017", "03/08/2017"], "auto", "03-07", "--date-order dmy"),
        (["03/07/2017"], "mdy", "03-07", ""),
    ],
)
def test_an_open_order_is_assumed_with_a_note(tmp_path, dates, flag, day, note):
    got = read(tmp_path, csv_of(f"{date} 13:00" for date in dates), **FLAGS, date_order=flag)
    assert iso_time(got.time[0])[5:10] == day
    assert [note in given for given in got.file.notes] == [True] * bool(note)


def moments(start, hours, step=2):
    return [datetime(2018, 2, 20, start, tzinfo=UTC) + timedelta(minutes=at) for at in range(0, 60 * hours, step)]


def cic_of(times):
    header, _, start = CIC.partition("\n")
    return header + "\n" + "".join(f"{start}{time:%d/%m/%Y %I:%M:%S},2500000,1,1,1,1,1,2.8,3,4\n" for time in times)


@pytest.mark.parametrize(("start", "hours"), [(9, 8), (22, 8), (5, 10), (0, 24), (6, 60)])
def test_a_twelve_hour_clock_is_settled_by_the_order_of_the_rows(tmp_path, start, hours):
    times = moments(start, hours)
    times.insert(100, times[3])  # A flow that was written hours after it began.
    got = read(tmp_path, cic_of(times))
    assert got.time == [time.timestamp() * 1e6 for time in times]
    assert "the order of the rows tells which" in got.file.notes[0]


def test_shuffled_rows_are_read_as_office_hours_unless_the_flag_says_no(tmp_path):
    times = list(np.random.default_rng(0).permutation(moments(8, 10)))
    got = read(tmp_path, cic_of(times))
    assert got.time == [time.timestamp() * 1e6 for time in times]
    assert "12 to 7 o'clock are taken as afternoon" in got.file.notes[0]
    assert iso_time(min(read(tmp_path, cic_of(times), clock="24h").time))[11:16] == "01:00"


def test_any_other_file_is_on_a_twelve_hour_clock_only_if_one_follows_twelve(tmp_path):
    for times in (moments(2, 9), moments(10, 5)):
        got = read(tmp_path, csv_of(f"{time:%Y-%m-%d %I:%M:%S}" for time in times), **FLAGS)
        assert got.time == [time.timestamp() * 1e6 for time in times]
        assert len(got.file.notes) == (times[-1].hour > 12)


@pytest.mark.parametrize(
    ("last", "flag", "first", "noted"),
    [
        ("1,5", "auto", 1.234, False),
        ("1.5", "auto", 1234, False),
        ("1", "auto", 1.234, True),
        ("1", "point", 1234, False),
    ],
)
def test_the_decimal_mark(tmp_path, last, flag, first, noted):
    rows = "".join(f"1700000000;80;{size}\n" for size in ("1,234", *["7"] * 300_000, last))
    got = read(tmp_path, "time;port;bytes\n" + rows, **FLAGS, decimal=flag)
    assert (got.x0[0], bool(got.file.notes)) == (first, noted)


def test_durations_with_no_clue_are_assumed_with_a_note(tmp_path):
    content = CIC + "2023-11-14 22:13:20,25,100,900,60,80,5,Infinity,3,4\n"
    assert "--duration-unit" in read(tmp_path, content).file.notes[0]
    assert read(tmp_path, content, duration_unit="ms").x0 == [0.025]
