from gzip import compress

import pytest

from udfs.reading.containers.messages import join_messages


def test_messages_become_lines_that_know_their_message():
    data, sources = join_messages([b"1,2\n", None, b'{\n "a": 1\n}', b'{"a":2}\n{"a":3}', b"caf\xe9"])
    assert data.decode().split("\n") == ["1,2", "", '{  "a": 1 }', '{"a":2}', '{"a":3}', "café", ""]
    assert sources.tolist() == [0, 1, 2, 3, 3, 4]


def test_every_layer_and_every_joined_part_of_a_gzip_message_is_read():
    data, sources = join_messages([compress(compress(b"1\n2")), compress(b"3\n") + compress(b"4")])
    assert (data, sources.tolist()) == (b"1\n2\n3\n4\n", [0, 0, 1, 1])


def test_one_layer_may_be_as_dense_as_gzip_gets():
    assert join_messages([compress(b"x" * 10**7)])[0] == b"x" * 10**7 + b"\n"


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (compress(compress(b"1\n2")[:-4]), b"damaged"),
        (compress(compress(b"\n" * 10**7)), b"past the limit"),
        (compress(compress(compress(compress(compress(b"1"))))), b"past the limit"),
    ],
    ids=["cut off", "too dense", "five layers"],
)
def test_a_message_that_cannot_be_unpacked_whole_becomes_one_line_that_says_why(message, cause):
    data, sources = join_messages([message])
    assert (cause in data, sources.tolist()) == (True, [0])
