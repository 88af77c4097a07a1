from dataclasses import replace

import pyarrow as pa
import pytest

from state.description import Model
from state.errors import UserError
from state.fragments import PART, flow_schema
from udfs.transport.fragments import assemble, compressed, cut, join_payloads

MODEL = Model(10_000_000, ("port",), ("bytes",))
FLOWS = pa.table(
    [
        [19_999_999, 0, 20_000_000, 10_000_000, 15_000_000],
        list("vwxyz"),
        [""] * 5,
        list("12345"),
        [1.0, 2, 3, 4, 5],
        [1, 0, 0, 2, 3],
        list("aaaba"),
    ],
    schema=flow_schema(1, 1),
).drop_columns("sensor")


def test_flows_are_cut_by_window_and_joined_again():
    fragments = list(cut("a", FLOWS, MODEL))
    assert [fragment[:3] for fragment in fragments] == [("a", 0, PART), ("a", 10_000, PART), ("a", 20_000, PART)]
    window = assemble(10_000, [fragments[1].payload] * 2, MODEL)
    assert window.times.tolist() == [19_999_999, 10_000_000, 15_000_000] * 2
    assert window.categories[0].to_pylist() == ["1", "4", "5"] * 2
    assert window.values.tolist() == [[1, 4, 5] * 2]
    assert window.sources.to_pylist() == ["v", "y", "z"] * 2
    assert window.local.tolist() == [1, 2, 3] * 2
    assert assemble(0, [fragments[0].payload], MODEL).local is None


def test_a_large_fragment_is_compressed_and_joins_a_plain_one():
    small, large = (next(cut("a", FLOWS.take([0, 3, 4] * times), MODEL)) for times in (1, 2000))
    assert compressed(small, MODEL) == small
    packed = compressed(large, MODEL)
    assert packed[:3] == large[:3]
    assert len(packed.payload) < len(large.payload) / 2
    window = assemble(10_000, [packed.payload, small.payload], MODEL)
    assert window.times.tolist() == [19_999_999, 10_000_000, 15_000_000] * 2001
    assert window.categories[0].to_pylist() == ["1", "4", "5"] * 2001
    assert window.values.tolist() == [[1, 4, 5] * 2001]
    assert window.sources.to_pylist() == ["v", "y", "z"] * 2001


def test_flows_with_ids_join_those_that_an_older_release_saved_without():
    with_ids = FLOWS.append_column("id", [list("ABCDE")]).take([0, 3] * 1000)
    old, new = (compressed(next(cut("a", flows, MODEL)), MODEL).payload for flows in (FLOWS[:1], with_ids))
    assert assemble(10_000, [old], MODEL).ids is None
    assert assemble(10_000, [join_payloads(old, new, MODEL), old], MODEL).ids.to_pylist() == ["", *"AD" * 1000, ""]


@pytest.mark.parametrize("flows", [1, 1000])
def test_a_saved_fragment_of_another_model_is_refused(flows):
    fragment = compressed(next(cut("a", FLOWS.take([1] * flows), MODEL)), MODEL)
    with pytest.raises(UserError, match="--continuous bytes, not packets"):
        assemble(0, [fragment.payload], replace(MODEL, continuous=("packets",)))
