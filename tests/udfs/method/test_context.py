import numpy as np
import pyarrow as pa
import pytest

from state.codec import encode_head
from state.context import ALIAS, LONGEST_TEXT
from state.description import Description, Model
from state.journal import Journals
from state.memories import tables_of
from state.migrations.descriptions import open_description
from tests.context import context, knowing, name, signature
from udfs.kernels.hashing import hash_texts
from udfs.method.context import names_by_host, names_of, remember, signatures_of
from udfs.method.context.names import MOST_ADDRESSES, MOST_NAMES
from udfs.method.context.signatures import MOST_LISTED, MOST_ROWS
from udfs.method.window import Window

MODEL = Model(30_000_000, (), ("bytes",))
EMPTY = Description.empty(MODEL)
A, B, C = "10.0.0.1", "192.0.2.1", "2001:db8::1"
SECOND, HOUR = 1_000_000, 3_600_000_000


def test_the_latest_name_that_was_asked_for_is_best_in_any_order_of_rows():
    rows = [name(B, "old.example", 1), name(B, "new.example", 2), name(B, "edge.example", 3, ALIAS)] * 2
    assert names_of(knowing(EMPTY, *rows), B) == ["new.example", "old.example", "edge.example"]
    known = knowing(EMPTY, *rows[::-1])
    assert names_of(knowing(known, name(B, "old.example", 9)), B) == ["old.example", "new.example", "edge.example"]
    assert names_of(known, B) == ["new.example", "old.example", "edge.example"]
    assert names_of(known, A) == names_of(EMPTY, B) == []


def test_names_by_host_gives_each_name_with_the_position_of_its_host():
    longest = "x" * (LONGEST_TEXT - 1)
    known = knowing(EMPTY, name(B, "b1", 2), name(B, "b2", 1), name(C, longest, 2), name(C, "y" + longest[1:], 1))
    keys = hash_texts(pa.array([C, A, B]))
    positions, texts = names_by_host(known, keys)
    assert (positions.tolist(), texts.to_pylist()) == ([0, 0, 2, 2], [longest, "y" + longest[1:], "b1", "b2"])
    assert [len(part) for part in (*names_by_host(EMPTY, keys), *names_by_host(known, keys[1:2]))] == [0] * 4


def test_a_flood_of_names_for_one_address_leaves_the_others_alone():
    known = knowing(EMPTY, name(A, "kept.example"), *(name(B, f"{n}.example", n) for n in range(5000)))
    assert names_of(known, B) == [f"{4999 - n}.example" for n in range(MOST_NAMES)]
    assert names_of(known, A) == ["kept.example"]


def test_a_flood_of_addresses_is_bounded_and_those_with_flows_get_in():
    known = EMPTY
    for number in range(10):
        used = f"10.{number}.77"
        window = Window(0, np.zeros(1), [], np.ones((1, 1)), pa.array([A]), pa.array([used]))
        flood = (name(f"10.{number}.{n}", "flood.example") for n in range(10_000))
        known = remember(known, context(*flood), window)
        assert names_of(known, used) == ["flood.example"]
    assert [table.count for table in tables_of(known.memories).values()] == [MOST_ADDRESSES]


def test_signatures_are_those_of_the_hosts_and_the_span_most_severe_first():
    known = knowing(
        EMPTY,
        signature(A, B, 5 * SECOND, "policy", 7, 3),
        signature(A, B, 6 * SECOND, "policy", 7, 3),
        signature(B, A, 9 * SECOND, "trojan", 8, 1),
        signature(A, C, 2 * SECOND, "other", 9),
        signature(A, B, 5 * HOUR, "policy", 7, 3),
    )

    def found(*query):
        return [(one["id"], one["time"][11:]) for one in signatures_of(known, *query)]

    assert signatures_of(known, A, B, 0, HOUR)[0] == {
        "id": 8, "signature": "trojan", "severity": 1, "source": B, "destination": A, "time": "1970-01-01T00:00:09Z"
    }  # fmt: skip
    assert found(A, B, 0, 9 * HOUR) == found(None, B, 0, 9 * HOUR) == [(8, "00:00:09Z"), (7, "00:00:05Z")]
    assert found(A, None, 0, 6 * SECOND) == [(9, "00:00:02Z"), (7, "00:00:05Z")]
    assert found(A, B, 6 * SECOND, 7 * SECOND) == [(7, "00:00:06Z")]
    assert found(A, B, HOUR, 4 * HOUR) == found(B, C, 0, HOUR) == signatures_of(EMPTY, A, B, 0, HOUR) == []
    with pytest.raises(ValueError, match="at least one host"):
        signatures_of(known, None, None, 0, HOUR)


def test_a_flood_of_mild_signatures_is_bounded_and_keeps_a_severe_one():
    known = knowing(EMPTY, signature(A, B, 0, "trojan", 0, 1))
    for hour in range(20):
        known = knowing(known, *(signature(A, B, hour * HOUR, "noise", n, 3) for n in range(1, 1500)))
    listed = signatures_of(known, A, B, 0, 20 * HOUR)
    assert (len(listed), listed[0]["signature"]) == (MOST_LISTED, "trojan")
    assert [table.count for table in tables_of(known.memories).values()] == [MOST_ROWS]


def test_both_are_saved_with_the_description():
    known, journals = knowing(EMPTY, name(B, "b.example"), signature(A, B, 0)), Journals()
    entries = journals.record(tables_of(known.memories))
    opened, _ = open_description(encode_head(known, journals), {}, Journals(entries), MODEL)
    assert names_of(opened, B) == ["b.example"]
    assert signatures_of(opened, A, B, 0, 1) == signatures_of(known, A, B, 0, 1) != []


def test_split_windows_keep_their_ids():
    ids = pa.array(["a", None, "c"])
    whole = Window(0, np.array([0, 1, MODEL.window]), [], np.ones((1, 3)), ids=ids)
    assert [window.ids.to_pylist() for window in whole.split(MODEL.window)] == [["a", ""], ["c"]]
