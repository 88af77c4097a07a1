import gzip

import pytest

from job.flink.kafka_source import batch_sizes, partition_fetch_bytes

FLOW = b'{"note":"%s"}\n' % (b"x" * 244)


@pytest.mark.parametrize(
    ("sample", "messages"),
    [
        ([], 10_000),
        ([b""], 10_000),
        ([FLOW] * 3, 10_000),
        ([FLOW * 128] * 3, 128),
        ([gzip.compress(FLOW * 128)], 128),
        ([FLOW * 20_000], 1),
    ],
)
def test_a_batch_holds_about_4_mb_however_many_flows_a_message_has(sample, messages):
    assert list(batch_sizes(sample).values()) == [messages, 4 * messages]


@pytest.mark.parametrize(
    ("sample", "partitions", "size"),
    [
        ([FLOW], 4, 10_000 * len(FLOW)),
        ([FLOW * 128], 1, 4 << 20),
        ([FLOW], 8, 2 << 20),
        ([FLOW], 64, 1 << 20),
        ([b"1,80"], 4, 1 << 20),
        ([], 1, 1 << 20),
    ],
)
def test_a_partition_brings_up_to_a_batch_at_a_time_and_no_less_than_by_default(sample, partitions, size):
    assert partition_fetch_bytes(sample, partitions) == size
