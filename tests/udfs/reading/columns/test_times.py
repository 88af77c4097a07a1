import numpy as np
import pyarrow as pa
import pytest

from job.config.setting_values import time_format
from state.errors import UserError
from tests.udfs.reading.helpers import FLAGS, read
from udfs.reading.columns.conventions import Conventions
from udfs.reading.columns.times import NO_TIME, to_times


def times_of(texts, zone="UTC"):
    return to_times(pa.array(texts), Conventions(zone), np.arange(len(texts))).tolist()


MOMENT = 1_500_043_200_250_000  # 2017-07-14 14:40:00.25 UTC


@pytest.mark.parametrize(
    "text",
    [
        "1500043200.25",
        "1500043200250",
        "1500043200250000",
        "1500043200250000000",
        "2017-07-14 14:40:00.25",
        "2017-07-14T14:40:00.250000000Z",
        "2017-07-14T16:40:00.250+0200",
        "2017-07-14T09:10:00.250-05:30",
        "2017/07/14 14:40:00.250000",
        "14/7/2017 2:40:00.25 PM",
        "14.07.17 14:40:00,25",
        "14-Jul-2017 14:40:00.25",
        "Fri, 14 Jul 2017 14:40:00.25 GMT",
        "July 14, 2017 2:40:00.25 p.m.",
        "Jul 14, 2017 @ 14:40:00.250",
        "Fri Jul 14 14:40:00.25 2017",
        "20170714T144000.25Z",
        "1500043200,25",
        "Jul 14, 2017 16:40:00.250000000 CEST",
        "Fri Jul 14 07:40:00.25 PDT 2017",
        "14/7/2017 10:40:00.25 AM EDT",
        "2017-07-14 09:40:00.25 -0500 CDT",
        "2017-07-14 16:40:00.25 GMT+2",
    ],
)
def test_spellings_alone_and_beside_a_bad_one(text):
    assert times_of([text]) == [MOMENT]
    assert times_of([text, "?", None]) == [MOMENT, NO_TIME, NO_TIME]


@pytest.mark.parametrize(
    "text", ["", "-5", "1e30", "NaN", "2017-02-30 10:00:00", "2017-07-14 25:00", "0000-00-00 00:00:00.000"]
)
def test_what_is_no_time(text):
    assert times_of([text]) == [NO_TIME]


@pytest.mark.parametrize("zone", ["Europe/Paris", "+02:00"])
@pytest.mark.parametrize(
    "text", ["2017-07-14 16:40:00.25", "14/07/2017 16:40:00.25", "2017-07-14 14:40:00.25Z", "1500043200.25"]
)
def test_the_zone_applies_only_to_times_that_name_none(text, zone):
    assert times_of([text], zone) == [MOMENT]


def table(*times):
    return "time,port,bytes\n" + "".join(f'"{time}",80,1\n' for time in times)


@pytest.mark.parametrize("text", ["2017-07-14 22:40:00.25 CST", "Jul 14, 2017 22:40:00.25 China Standard Time"])
def test_a_zone_that_is_not_clear_needs_the_flag(tmp_path, text):
    with pytest.raises(UserError, match="give --timezone"):
        read(tmp_path, table(text), **FLAGS)
    assert read(tmp_path, table(text), timezone="Asia/Shanghai", **FLAGS).time == [MOMENT]


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("42930.611114005", "excel"),
        ("131445168002500000", "filetime"),
        ("636356400002500000", "ticks"),
        ("20170714144000250", "%Y%m%d%H%M%S%f"),
    ],
)
def test_numbers_that_are_no_epoch_times_are_read_with_a_note(tmp_path, text, name):
    got = read(tmp_path, table(text), **FLAGS)
    assert (got.time, [f"--time-format {name};" in note for note in got.file.notes]) == ([MOMENT], [True])
    named = read(tmp_path, table(text), time_format=name, **FLAGS)
    assert (named.time, named.file.notes) == ([MOMENT], ())


def test_excels_dates_are_local_and_may_have_a_decimal_comma(tmp_path):
    assert read(tmp_path, "time;port;bytes\n42930,694447338;80;1\n", timezone="Europe/Paris", **FLAGS).time == [MOMENT]


@pytest.mark.parametrize("seconds", [(0.0, 12.5, 3600), (0, 0, 7), (40_000, 43_600), (86_400_000,)])
def test_numbers_that_land_decades_ago_get_a_note(tmp_path, seconds):
    got = read(tmp_path, table(*seconds), **FLAGS)
    assert got.time == [second * 1e6 for second in seconds]
    assert ["dated 197" in note and "--time-format" in note for note in got.file.notes] == [True]
    assert read(tmp_path, table(*seconds), time_format="%s", **FLAGS).file.notes == ()


def test_seconds_since_a_capture_began_are_no_dates(tmp_path):
    assert read(tmp_path, table(40_000, 43_600), **FLAGS).time == [40_000e6, 43_600e6]
    assert read(tmp_path, table(42_930), time_format="%s", **FLAGS).time == [42_930e6]


@pytest.mark.parametrize(
    ("pattern", "text"),
    [
        ("%y%m%d-%H%M%S.%f", "170714-144000.25"),
        ("%m|%d|%Y (%I.%M.%S,%f %p)", "7|14|2017 (2.40.00,250 pm)"),
        ("%A %Y %B %e, %T.%f%z", "Friday 2017 July 14, 16:40:00.25+02:00"),
        ("%F à %Hh%M %S.%f %Z", "2017-07-14 à 16h40 0.25 CEST"),
    ],
)
def test_a_pattern_reads_what_fits_it_and_rejects_the_rest(tmp_path, pattern, text):
    got = read(tmp_path, table(text, "2017-07-14 14:40:00"), time_format=time_format(pattern), **FLAGS)
    assert (got.time, got.file.notes) == ([MOMENT], ())
    assert [reject.detail.endswith(f"in the form {pattern}") for reject in got.rejects] == [True]


@pytest.mark.parametrize("pattern", ["%H:%M:%S", "%Y-%m-%d %Q", "%F %Y", "Excel", "%F %"])
def test_a_pattern_that_cannot_give_a_time_is_refused(pattern):
    with pytest.raises(ValueError, match="must"):
        time_format(pattern)
