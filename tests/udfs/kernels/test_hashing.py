import numpy as np
import pyarrow as pa
from hypothesis import example, given
from hypothesis import strategies as st

from udfs.kernels.hashing import hash_texts, texts_at

TEXTS = st.lists(st.text(max_size=24) | st.text("0123456789.", max_size=17), max_size=40)


def plain_hash(text):
    """FNV-1a and the finaliser of SplitMix64, a byte at a time."""
    key = 0xCBF29CE484222325
    for byte in text.encode():
        key = (key ^ byte) * 0x100000001B3 % 2**64
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        key = (key ^ key >> shift) * factor % 2**64
    return key ^ key >> 31 | 1 if text else 0


@given(TEXTS, st.integers(0, 3))
@example(["", ""], 0)
@example(["53", "1"], 0)
@example(["1234567", "8"], 0)
@example(["0123456789abcdef", "0123456789abcdefg", "", "x"], 0)
def test_texts_of_any_length_and_place_get_the_keys_that_saved_state_holds(texts, first):
    assert hash_texts(pa.array(texts, pa.string())[first:]).tolist() == list(map(plain_hash, texts[first:]))


@given(TEXTS, st.integers(0, 3))
def test_texts_are_read_from_a_slice(texts, first):
    rows = np.arange(len(texts[first:]))[::-1]
    assert texts_at(pa.array(texts, pa.string())[first:], rows) == texts[first:][::-1]
