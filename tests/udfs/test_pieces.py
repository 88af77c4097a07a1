from dataclasses import replace

import pyarrow as pa
import pytest

from state.description import Model
from state.errors import UserError
from udfs.pieces import assemble, cut, flow_schema

MODEL = Model(10_000_000, ("port",), ("bytes",))
FLOWS = pa.table(
    [
        [19_999_999, 0, 20_000_000, 10_000_000, 15_000_000],
        list("vwxyz"),
        [""] * 5,
        list("12345"),
        [1.0, 2, 3, 4, 5],
        list("aaaba"),
    ],
    schema=flow_schema(1, 1),
)


def test_flows_are_cut_by_sensor_and_window_and_joined_again():
    pieces = list(cut(FLOWS, MODEL))
    assert [piece[:2] for piece in pieces] == [("a", 0), ("a", 10_000), ("b", 10_000), ("a", 20_000)]
    window = assemble(10_000, [pieces[1].payload, pieces[2].payload], MODEL)
    assert window.times.tolist() == [19_999_999, 15_000_000, 10_000_000]
    assert window.categories[0].to_pylist() == ["1", "5", "4"]
    assert window.values.tolist() == [[1, 5, 4]]
    assert window.sources.to_pylist() == ["v", "z", "y"]


def test_a_saved_piece_of_another_model_is_refused():
    with pytest.raises(UserError, match="--continuous bytes, not packets"):
        assemble(0, [next(cut(FLOWS, MODEL)).payload], replace(MODEL, continuous=("packets",)))
