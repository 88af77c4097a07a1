import math

import pytest

from tests.udfs.reading.helpers import read

FLAGS = {"time_field": "at", "categorical": ("to.port",), "continuous": ("to.size.bytes",)}
GOOD = '{"at": 1, "to": {"port": 80, "size": {"bytes": 10}}, "other": [1, {"port": "x"}]}\n'


@pytest.mark.parametrize("lines", [1, 3000])
def test_odd_lines_among_good_ones(tmp_path, lines):
    odd = [
        '{"at": "2", "to": {"port": "443", "size": {"bytes": "20"}}}',
        '{"at": 3, "to.port": 123456789012, "to": null}',
        '{"at": 4, "to": {"port": 22, "size": {"bytes": [1]}}}',
        '{"at": 5} {"at": 6}',
        '{"at": 7, "to": {"port"',
        "[1]",
        '{"to": 1}',
        '{"at": 8, "deep": ' + "[" * 100_000 + "]" * 100_000 + "}",
        "",
    ]
    got = read(tmp_path, GOOD * lines + "\n".join(odd) + "\n" + GOOD * lines, **FLAGS)
    flows = sorted(zip(got.time, got.c0, [None if math.isnan(x) else x for x in got.x0], strict=True))
    assert flows == [(1e6, "80", 10)] * 2 * lines + [(2e6, "443", 20), (3e6, "123456789012", None)]
    assert [reject.reason for reject in got.rejects] == ["malformed"] * 4 + ["bad time", "too long"]
    assert got.skipped == 1


def test_a_key_may_hold_dots_and_a_large_number_stays_whole(tmp_path):
    first = '{"at": 1, "to.port": 80, "to.size.bytes": 5}\n'
    got = read(tmp_path, first + '{"at": 2, "to.port": 123456789012}\n' * 2, **FLAGS)
    assert (got.c0, got.x0[0]) == (["80", "123456789012", "123456789012"], 5)
