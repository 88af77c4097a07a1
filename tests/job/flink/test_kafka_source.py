import gzip

import pytest

from job.flink.kafka_source import batch_sizes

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
    assert list(batch_sizes(sample).values()) == [messages, 5 * messages]
