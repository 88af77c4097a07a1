from benchmarks.traffic import windows_of
from state.keyed import DescriptionStore
from tests.helpers import MODEL, UNITS, drive, traffic
from udfs.method import learning
from udfs.method.options import Options
from udfs.method.step import step


class RecordingState:
    """Stands for a runtime context and both of its states, to see what is written."""

    def __init__(self):
        self.head, self.entries, self.written = None, {}, []
        self.items, self.remove, self.clear = self.entries.items, self.entries.pop, self.entries.clear

    def get_state(self, descriptor):
        return self

    get_map_state = get_state

    def value(self):
        return self.head

    def update(self, value):
        self.head = value

    def put(self, key, value):
        self.entries[key] = value
        self.written.append(key)


def test_a_window_writes_only_its_own_regime_and_removes_an_evicted_one(monkeypatch):
    monkeypatch.setattr(learning, "MAX_REGIMES", 3)
    windows = list(windows_of(traffic((None, 30), ("scan", 2), ("flood", 2), ("brute-force", 2)), MODEL))
    state, verdicts, written = RecordingState(), [], []
    for window in windows:
        store, state.written = DescriptionStore(state, MODEL), []
        before = store.load("a")
        after, verdict = step(before, window, Options(units=UNITS))
        store.save("a", before, after)
        assert set(state.written) <= {verdict.regime}
        written += state.written
        verdicts.append(verdict)
    assert written[-6:] == [1, 1, 2, 2, 3, 3]
    assert sorted(state.entries) == [0, 2, 3]
    assert verdicts == drive(windows)[1]


def test_a_forgotten_sensor_starts_afresh_with_new_ids():
    state = RecordingState()
    store = DescriptionStore(state, MODEL)
    store.save("a", store.load("a"), drive(traffic((None, 30), ("scan", 2)))[0])
    store.forget("a", 20)
    assert not state.entries
    (verdict,) = drive(traffic((None, 1)), description=store.load("a"))[1]
    assert (verdict.regime, verdict.normal_regime, verdict.warming_up) == (2, 2, True)
