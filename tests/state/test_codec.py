from dataclasses import replace

import pytest

from benchmarks.traffic import windows_of
from state.errors import UserError
from tests.helpers import MODEL, decode, drive, encode, traffic

WINDOWS = list(windows_of(traffic((None, 30), ("scan", 3), (None, 3), ("scan", 3), ("flood", 3)), MODEL))


def test_a_round_trip_after_every_window_changes_no_verdict():
    description, verdicts = None, []
    for window in WINDOWS:
        description, (verdict,) = drive([window], description=description)
        head, regimes, segments = saved = encode(description)
        description = decode(head, regimes, MODEL, segments)
        assert encode(description) == saved
        verdicts.append(verdict)
    assert verdicts == drive(WINDOWS)[1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"components": 16}, "--components 48, not 16"),
        ({"categorical": ("port", "proto")}, "--categorical port, not port,proto"),
        ({"continuous": ()}, "--continuous duration,.*, not ''"),
        ({"window": 60_000_000}, "--window 30s, not 60s"),
    ],
)
def test_state_under_other_settings_is_refused(change, message):
    with pytest.raises(UserError, match=message):
        decode(*encode(drive(WINDOWS[:2])[0])[:2], replace(MODEL, **change))


def test_foreign_and_newer_state_is_refused():
    head, regimes = encode(drive(WINDOWS[:2])[0])[:2]
    with pytest.raises(UserError, match="format version 9"):
        decode(b"CCS\x09" + head[4:], regimes, MODEL)
    with pytest.raises(UserError, match="not written by cybercscope"):
        decode(b"\x80\x04 a pickle", regimes, MODEL)
