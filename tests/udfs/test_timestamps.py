from datetime import UTC, datetime, timedelta

from hypothesis import example, given
from hypothesis import strategies as st

from udfs.timestamps import iso_time


@given(st.datetimes(timezones=st.just(UTC)))
@example(datetime(2024, 2, 29, 23, 59, 59, tzinfo=UTC))
@example(datetime(1969, 12, 31, 23, 59, 59, 10, tzinfo=UTC))
def test_a_time_is_written_as_the_standard_library_writes_it(time):
    microseconds = (time - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1)
    assert iso_time(microseconds) == time.isoformat().replace("+00:00", "Z")
