from dataclasses import replace

import pytest

from benchmarks.traffic import windows_of
from state.codec import encode_head, encode_regime
from state.errors import UserError
from state.journal import Journals
from tests.helpers import MODEL, decode, drive, traffic

WINDOWS = list(windows_of(traffic((None, 30), ("scan", 3), (None, 3), ("scan", 3), ("flood", 3)), MODEL))


def encoded(description):
    regimes = {id_: encode_regime(regime.components) for id_, regime in description.regimes.items()}
    return encode_head(description), regimes


def test_a_round_trip_after_every_window_changes_no_verdict():
    description, verdicts = None, []
    for window in WINDOWS:
        description, (verdict,) = drive([window], description=description)
        saved = encoded(description)
        tables = Journals().replay(Journals().record(description.hosts.tables))
        description = decode(*saved, MODEL, tables)
        assert encoded(description) == saved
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
        decode(*encoded(drive(WINDOWS[:2])[0]), replace(MODEL, **change))


def test_foreign_and_newer_state_is_refused():
    head, regimes = encoded(drive(WINDOWS[:2])[0])
    with pytest.raises(UserError, match="format version 9"):
        decode(b"CCS\x09" + head[4:], regimes, MODEL)
    with pytest.raises(UserError, match="not written by cybercscope"):
        decode(b"\x80\x04 a pickle", regimes, MODEL)
