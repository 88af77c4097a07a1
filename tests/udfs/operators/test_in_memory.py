import pytest
from pyflink.datastream import KeyedProcessFunction
from pyflink.datastream.state import ListStateDescriptor

from state.keyed import BYTES
from udfs.operators.in_memory import Task


class LastTwo(KeyedProcessFunction):
    def open(self, runtime_context):
        self._seen = runtime_context.get_list_state(ListStateDescriptor("seen", BYTES))

    def process_element(self, value, ctx):
        self._seen.add(value)
        self._seen.update(list(self._seen.get())[-2:])
        yield b"".join(self._seen.get())


def test_each_key_has_a_list_of_its_own_which_takes_only_bytes():
    output = []
    task = Task(LastTwo(), output.append)
    for key, value in [("a", b"1"), ("b", b"2"), ("a", b"3"), ("a", b"4")]:
        task.process(value, key)
    assert output == [b"1", b"2", b"13", b"34"]
    with pytest.raises(TypeError, match="takes bytes"):
        task.process("5", "a")
