"""State from before one-way records were oriented.

Release 0.1.0 wrote the files in version_1_one_way/: never write them again. Each folder is a sensor with that many
nfdump records a window, after 40 ordinary windows, 5 of a flood, 5 ordinary, 5 of a scan and 10 ordinary. `fragment`
is the next window of the smallest sensor, in which the flood is back.
"""

from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pytest

from job.synthetic import ATTACKS, START
from state.description import Model
from state.errors import UserError
from state.fragments import flow_schema
from state.framing import pack, unpack
from state.migrations.one_way import SUCCESSOR
from state.orientation import DIRECTION_KEYS
from state.watermarks import WATERMARKS, SensorWatermark
from tests.helpers import decode, encode, traffic
from tests.one_way import one_way, read_windows, score
from tests.state.test_keyed import RecordingState
from udfs.kernels.hashing import hash_texts
from udfs.relearning import RELEARNING
from udfs.transport.fragments import assemble, cut

SAVED = Path(__file__).parent / "version_1_one_way"
MODEL = Model(
    30_000_000, ("port", "protocol", "direction"), ("duration", "bytes", "packets"), 48, ("port", "direction")
)
RESUMED_AT = START + 65 * 30
REGIMES = {60: (1, 2, 3), 600: (1, 2, 3), 6000: (2, 3, 8)}
"""For each sensor: the ids of its flood and its scan, and the next free one."""
VICTIM = "10.1.0.10"


def saved(flows):
    folder = SAVED / str(flows)
    regimes = {int(path.name.removeprefix("regime-")): path.read_bytes() for path in folder.glob("regime-*")}
    return (folder / "description").read_bytes(), regimes


def later_windows(flows, *phases, **flags):
    return read_windows(one_way(traffic(*phases, flows=flows // 2, start=RESUMED_AT)), **flags)


def leaders(verdict):
    group = verdict.explanation["groups"][0]
    sides = group["sources"], group["destinations"], group["categorical"]["port"]
    return tuple(side["top"][0]["value"] for side in sides)


@pytest.mark.parametrize("flows", REGIMES)
@pytest.mark.parametrize("ordinary", [2, 2 * RELEARNING], ids=["while relearning", "after relearning"])
@pytest.mark.parametrize("categorical", [None, ("port", "protocol")], ids=["with direction", "without"])
def test_a_migrated_sensor_stays_quiet_and_knows_its_attacks(flows, ordinary, categorical):
    phases = (None, ordinary), ("flood", 2), ("scan", 2), ("brute-force", 2)
    model, windows = later_windows(flows, *phases, categorical=categorical)
    description, verdicts = score(decode(*saved(flows), model), windows)
    assert (SUCCESSOR not in description.memories) == (ordinary > RELEARNING)
    assert {(verdict.warming_up, verdict.normal_regime) for verdict in verdicts} == {(False, 0)}
    assert sum(verdict.alert for verdict in verdicts[:ordinary]) <= ordinary // 50
    assert {verdict.regime for verdict in verdicts[:ordinary]} == {0}
    attacks = [(verdict.regime, verdict.alert) for verdict in verdicts[ordinary:]]
    assert attacks == [(regime, True) for regime in REGIMES[flows] for _ in range(2)]
    assert leaders(verdicts[ordinary]) == (ATTACKS["flood"].source, VICTIM, "80")


def test_an_open_window_keeps_its_flows_and_joins_oriented_ones():
    fragment = (SAVED / "fragment").read_bytes()
    window = assemble(RESUMED_AT * 1000, [fragment], MODEL)
    ports, _, directions = (texts.to_pylist() for texts in window.categories)
    assert len(window) == 100
    assert {port for port, direction in zip(ports, directions, strict=True) if direction == "reply"} == {""}
    assert ATTACKS["flood"].source not in window.destinations.to_pylist()
    _, (verdict,) = score(decode(*saved(60), MODEL), [window])
    assert (verdict.alert, verdict.regime, leaders(verdict)[:2]) == (True, 1, (ATTACKS["flood"].source, VICTIM))

    columns = [window.times, window.sources, window.destinations, *window.categories, *window.values, [1] * 100]
    (oriented,) = cut("a", pa.table(columns, schema=flow_schema(3, 3).remove(10)), MODEL)
    assert not assemble(oriented.start, [oriented.payload], MODEL).is_approximate
    joined = assemble(oriented.start, [fragment, oriented.payload], MODEL)
    assert (len(joined), joined.is_approximate) == (200, True)
    assert (window.local, joined.local.tolist()) == (None, [0] * 100 + [1] * 100)


def test_the_successor_learns_neither_attacks_nor_migrated_windows():
    _, (ordinary, other, flood) = later_windows(600, (None, 2), ("flood", 1))
    description, _ = score(decode(*saved(600), MODEL), [replace(other, is_approximate=True), flood, ordinary])
    assert description.memories[SUCCESSOR]["windows"] == 1


def test_a_restart_after_every_window_changes_no_verdict():
    _, windows = later_windows(60, (None, RELEARNING + 3), ("scan", 1))
    state, verdicts = RecordingState(), []
    state.head, regimes = saved(60)
    state.regimes.update(regimes)
    for window in windows:
        store = state.store(MODEL)
        before = store.load("a")
        after, (verdict,) = score(before, [window])
        store.save("a", after)
        verdicts.append(verdict)
    assert verdicts == score(decode(*saved(60), MODEL), windows)[1]


def test_watermarks_open_and_other_settings_are_still_refused():
    watermarks = {"a": SensorWatermark(closed_before=7)}
    header = unpack(WATERMARKS.encode(watermarks, MODEL))[0]
    record = pack(header | {"model": unpack(saved(60)[0])[0]["model"]})
    assert WATERMARKS.decode(record, MODEL) == watermarks
    with pytest.raises(UserError, match="--categorical port,protocol, not port:"):
        WATERMARKS.decode(record, replace(MODEL, categorical=("port", "direction")))


def test_oriented_state_is_refused_without_its_direction():
    head, regimes, _ = encode(decode(*saved(60), MODEL))
    with pytest.raises(UserError, match="--categorical port,protocol,direction, not port,protocol:"):
        decode(head, regimes, replace(MODEL, categorical=("port", "protocol"), oriented=("port",)))


def test_the_keys_of_directions_are_their_hashes():
    assert hash_texts(pa.array(list(DIRECTION_KEYS))).tolist() == list(DIRECTION_KEYS.values())
