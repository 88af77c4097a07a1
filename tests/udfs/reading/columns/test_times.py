import numpy as np
import pyarrow as pa
import pytest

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
