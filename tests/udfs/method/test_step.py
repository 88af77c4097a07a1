import json
import math
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.traffic import windows_of
from state.description import Description, Model
from state.memories import recall
from tests.helpers import MODEL, drive, encode, traffic, window_of
from udfs.lead_lists import final_leads
from udfs.method.cyberscope.opsifi.tensor import make_tensor
from udfs.method.cyberscope.opsifi.window_fit import opsifi_decomposition
from udfs.method.detectors.hosts.memory import Hosts
from udfs.method.explain.groups import unusual_groups
from udfs.method.explain.records import explanation_of
from udfs.method.options import WARM_UP, Options
from udfs.method.step import step
from udfs.method.window import Window
from udfs.results import score_record, to_json
from udfs.rules.rules import Rules

WINDOWS = list(windows_of(traffic((None, 30), ("scan", 3), (None, 3), ("flood", 3)), MODEL))


def outline(verdicts):
    return [(verdict.regime, verdict.alert, verdict.score, verdict.nll_bits) for verdict in verdicts]


def test_units_change_nothing():
    factors = np.array([1e6, 1 / 1024, 8, 1, 1, 1e3])[:, None]
    rescaled = [replace(window, values=window.values * factors) for window in WINDOWS]
    assert outline(drive(rescaled)[1]) == outline(drive(WINDOWS)[1])


def test_row_order_changes_nothing():
    def shuffled(window):
        rows = np.random.default_rng(0).permutation(len(window))
        texts = [column.take(rows) for column in (*window.categories, window.sources, window.destinations)]
        return Window(window.start, window.times[rows], texts[:1], window.values[:, rows], *texts[1:])

    assert drive(map(shuffled, WINDOWS))[1] == drive(WINDOWS)[1]


def test_the_seed_decides_the_draws():
    assert outline(drive(WINDOWS[:5], seed=1)[1]) != outline(drive(WINDOWS[:5], seed=2)[1])


def test_a_step_leaves_its_description_as_it_was():
    description, _ = drive(WINDOWS[:5])
    before = encode(description)
    step(description, WINDOWS[5], Options())
    assert encode(description) == before


def test_every_flow_of_a_window_past_the_sample_is_scored():
    description, _ = drive(WINDOWS[:30])
    (small,), (large,) = (windows_of(traffic((None, 1), flows=flows), MODEL) for flows in (1000, 20_000))
    per_flow = [step(description, window, Options())[1].nll_bits / len(window) for window in (small, large)]
    assert per_flow[1] == pytest.approx(per_flow[0], rel=0.03)


@settings(max_examples=40)
@given(st.data(), st.integers(0, 3), st.integers(0, 3), st.integers(2, 9))
def test_any_attributes_and_values_give_finite_verdicts(data, categorical, continuous, components):
    model = Model(30_000_000, tuple("abc"[:categorical]), tuple("xyz"[:continuous]), components)
    description = Description.empty(model)
    for number in range(7):
        flows = data.draw(st.integers(1, 12))

        def column(values, flows=flows):
            return data.draw(st.lists(values, min_size=flows, max_size=flows))

        texts = [pa.array(column(st.sampled_from(["", "80", "é"])), pa.string()) for _ in range(categorical)]
        values = np.array([column(st.floats() | st.just(0.0)) for _ in range(continuous)]).reshape(continuous, flows)
        start = number * model.window
        window = Window(start, np.full(flows, start), texts, values)
        description, verdict = step(description, window, Options())
        assert all(map(math.isfinite, (verdict.nll_bits, verdict.score, verdict.threshold)))
        window_fit = opsifi_decomposition(description, make_tensor(window, model.window, description.scales), Options())
        findings = [finding for _, finding in unusual_groups(description, window_fit, Options())]
        assert json.loads(to_json(explanation_of(description.history.flows, findings)))["groups"]


def test_a_window_that_does_not_fit_the_model_is_refused():
    with pytest.raises(ValueError, match="shape"):
        step(Description.empty(MODEL), window_of([80], [1.0]), Options())
    with pytest.raises(ValueError, match="inside the window"):
        step(Description.empty(MODEL), replace(WINDOWS[0], start=0), Options())
    with pytest.raises(ValueError, match="sources, destinations"):
        step(Description.empty(MODEL), replace(WINDOWS[0], sources=pa.array(["192.0.2.1"])), Options())


@pytest.mark.parametrize(
    "ports",
    [
        pa.array(["53", "", "443"], pa.large_string()),
        pa.array(["53", None, "443"], pa.string_view()),
        pa.array(["53", None, "443"]).dictionary_encode(),
        pa.chunked_array([["53"], ["", "443"]]),
        pa.array([53, None, 443]),
        # A null may have any bytes behind it.
        pa.Array.from_buffers(pa.string(), 3, [pa.py_buffer(b"\x05"), *pa.array(["53", "80", "443"]).buffers()[1:]]),
    ],
    ids=["large", "view", "dictionary", "chunked", "numbers", "null"],
)
def test_any_kind_of_arrow_column_is_read_as_its_texts(ports):
    def records(column):
        window = Window(0, np.arange(3), [column], np.ones((1, 3)), column, column)
        _, verdict = step(Description.empty(Model(30_000_000, ("port",), ("bytes",))), window, Options())
        return window.keys.tolist(), verdict.nll_bits

    assert records(ports) == records(pa.array(["53", "", "443"]))


def test_fitting_on_a_sample_gives_the_verdicts_of_fitting_on_every_flow(monkeypatch):
    windows = list(windows_of(traffic((None, 24), ("brute-force", 2), (None, 2), flows=8000, attack_flows=400), MODEL))
    _, sampled = drive(windows)
    monkeypatch.setattr("udfs.method.cyberscope.opsifi.window_fit.UNIFORM_SAMPLE", 10**6)
    _, exact = drive(windows)
    assert [(verdict.regime, verdict.alert) for verdict in sampled] == [
        (verdict.regime, verdict.alert) for verdict in exact
    ]
    assert [verdict.nll_bits for verdict in sampled] == pytest.approx([verdict.nll_bits for verdict in exact], rel=0.02)
    assert sampled[24].explanation["groups"][0]["flows"] == pytest.approx(
        exact[24].explanation["groups"][0]["flows"], rel=0.02
    )


@settings(max_examples=40)
@given(st.data(), st.sampled_from([1000, 30_000_000, 86_400_000_000]))
def test_any_addresses_sizes_and_order_of_windows_give_records_that_can_be_written(data, length):
    model = Model(length, ("port",), ("bytes", "more_bytes"), 4)
    description = Description.empty(model)
    for number in range(8):
        flows, start = data.draw(st.integers(1, 60)), data.draw(st.integers(0, 7 * 10**15)) // length * length
        random = np.random.default_rng(data.draw(st.integers(0, 99)))
        ports, *addresses = (pa.array(random.choice(["", "80", "::1", "\x1b\n" + "é" * 200], flows)) for _ in range(3))
        values = random.choice([0, -1, 70, 1e300, np.inf, np.nan], (2, flows))
        window = Window(start, start + random.integers(0, length, flows), [ports], values, *addresses)
        if number:
            hosts = recall(description.memories, "hosts", Hosts)
            hosts = replace(hosts, watched=np.full(1, 3e6, hosts.watched.dtype))
            description = replace(description, windows=WARM_UP, memories=description.memories | {"hosts": hosts})
        description, verdict = step(description, window, Options(false_alert_rate=0.99))
        record = json.loads(to_json(score_record("a", window, length, verdict)))
        assert record["score"] >= 0
        assert all(group["summary"].isprintable() for group in (record["explanation"] or {"groups": []})["groups"])
        assert all(
            json.loads(to_json(lead))["summary"].isprintable() for lead in final_leads("a", description, Rules())
        )
