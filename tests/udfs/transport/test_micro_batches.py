import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from udfs.reading.containers.blocks import Block
from udfs.reading.flags import Flags
from udfs.reading.live.topics import TopicReader
from udfs.transport.micro_batches import MicroBatch, make_micro_batches

FLAGS = Flags(time_field="time", key_field="sensor", categorical=("port",), header=("time", "sensor", "port"))
READER = TopicReader.of(Block(b"1,a,80\n", ""), FLAGS)


@given(st.text("abcd!", min_size=1, max_size=12))
@example("ccaabb")
@example("aabba")
@example("!")
def test_each_group_gets_one_micro_batch_whose_flows_keep_their_order_and_their_texts(sensors):
    lines = ["broken" if sensor == "!" else f"{100 + row},{sensor},80" for row, sensor in enumerate(sensors)]
    block, rows = Block("".join(f"{line}\n" for line in lines).encode(), "flows"), np.arange(len(lines))
    made = list(make_micro_batches(block, READER.read(block), rows % 2, rows, rows + 40, 7, sensor_groups=3))
    assert len(dict(made)) == len(made)
    found, group_of = [], {}
    for group, payload in made:
        micro_batch = MicroBatch.decode(payload)
        arrivals = micro_batch.flows["arrival"].to_pylist()
        assert (arrivals, micro_batch.low_watermark) == (sorted(arrivals), 7)
        assert micro_batch.flows["time"].to_pylist() == [(100 + row) * 10**6 for row in arrivals]
        for reject in micro_batch.rejects(np.arange(len(arrivals))[::-1], "late", ""):
            assert group_of.setdefault(reject.sensor, group) == group
            found.append((reject.origin, reject.sensor, reject.text))
    expected = [(f"flows/{row % 2}:{row + 40}", sensors[row], lines[row]) for row in rows if sensors[row] != "!"]
    assert sorted(found) == sorted(expected)
