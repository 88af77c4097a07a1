from udfs.reading.containers.messages import join_messages


def test_messages_become_lines_that_know_their_message():
    data, sources = join_messages([b"1,2\n", None, b'{\n "a": 1\n}', b'{"a":2}\n{"a":3}', b"caf\xe9"])
    assert data.decode().split("\n") == ["1,2", "", '{  "a": 1 }', '{"a":2}', '{"a":3}', "café", ""]
    assert sources.tolist() == [0, 1, 2, 3, 3, 4]
