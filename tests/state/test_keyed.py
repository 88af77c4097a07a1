from types import SimpleNamespace

from benchmarks.traffic import windows_of
from state.keyed import DescriptionStore
from tests.helpers import MODEL, UNITS, drive, traffic
from udfs.method.cyberscope.mdl import update
from udfs.method.options import Options
from udfs.method.step import step


class RecordingMap(dict):
    """Stands for a map state, and notes the key of each write."""

    def __init__(self):
        self.written = []

    def put(self, key, value):
        self[key] = value
        self.written.append(key)

    def remove(self, key):
        del self[key]


class RecordingState:
    """Stands for a runtime context, its value state and its maps, to see what is written."""

    def __init__(self):
        self.head, self.regimes, self.hosts = None, RecordingMap(), RecordingMap()

    def get_state(self, descriptor):
        return self

    def get_map_state(self, descriptor):
        return getattr(self, descriptor.name)

    def get_list_state(self, descriptor):
        return SimpleNamespace(get=list, clear=list)

    def store(self, model=MODEL):
        return DescriptionStore(self, model, replay=lambda description, log: iter(()))

    def clear(self):
        self.head = None

    def value(self):
        return self.head

    def update(self, value):
        self.head = value


def test_a_window_writes_only_its_own_regime_and_removes_an_evicted_one(monkeypatch):
    monkeypatch.setattr(update, "MAX_REGIMES", 3)
    windows = list(windows_of(traffic((None, 30), ("scan", 2), ("flood", 2), ("brute-force", 2)), MODEL))
    state, verdicts, written = RecordingState(), [], []
    for window in windows:
        store, state.regimes.written = state.store(), []
        before = store.load("a")
        after, verdict = step(before, window, Options(units=UNITS))
        store.save("a", after)
        assert set(state.regimes.written) <= {verdict.regime}
        written += state.regimes.written
        verdicts.append(verdict)
    assert written[-6:] == [1, 1, 2, 2, 3, 3]
    assert sorted(state.regimes) == [0, 2, 3]
    assert verdicts == drive(windows)[1]


def test_a_forgotten_sensor_starts_afresh_with_new_ids():
    state = RecordingState()
    store = state.store()
    store.save("a", drive(traffic((None, 30), ("scan", 2)))[0])
    assert state.hosts
    store.forget("a", 20)
    assert not state.regimes
    assert not state.hosts
    (verdict,) = drive(traffic((None, 1)), description=store.load("a"))[1]
    assert (verdict.regime, verdict.normal_regime, verdict.warming_up) == (2, 2, True)
