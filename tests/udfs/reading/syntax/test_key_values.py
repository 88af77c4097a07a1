import json
import re

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from udfs.reading.containers.blocks import Block
from udfs.reading.syntax.key_values import values_of

KEYS = ["a", "ab", "b.a"]
PIECES = st.sampled_from([*KEYS, "=", "a=", " ab=", " ", ",", '"', '\\"', "é", ">", "x" * 70])


def naive(line):
    found = {}
    for pair in re.finditer(r'([\w.-]*)=("(?:[^"\\]|\\.)*"|".*|[^ ,]*)', line, re.ASCII):
        if pair[2].startswith('"') and not re.fullmatch(r'"(?:[^"\\]|\\.)*"', pair[2]):
            break
        found.setdefault(pair[1], json.loads(pair[2]) if pair[2].startswith('"') else pair[2] or None)
    return found


@settings(deadline=None)
@given(st.lists(st.lists(PIECES, max_size=20).map("".join), min_size=1, max_size=4))
def test_values_are_those_of_a_naive_parser(lines):
    got = values_of(Block("".join(f"{line}\r\n" for line in lines).encode(), ""), np.arange(len(lines)), KEYS)
    for key in KEYS:
        assert got[key].to_pylist() == [naive(line).get(key) for line in lines]
