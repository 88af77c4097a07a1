"""The flows that the cluster tests send."""

import re

from tests.helpers import expected_results, in_order, json_lines, traffic, with_sensors

SENSORS = {
    "spread": traffic((None, 28), ("flood", 10), (None, 10), ("scan", 12), ("flood", 15), flows=150),
    "keyed": traffic((None, 40), ("brute-force", 20), (None, 15), flows=100, seed=1),
    "quiet": traffic((None, 75), flows=20, seed=2),
}
FLOWS = with_sensors(**SENSORS).sort_by("Timestamp")
EXPECTED = expected_results(**SENSORS)
PARTITIONS = 4
"""One sensor is spread over two of them, and the last stays empty."""
FLAGS = ["--key-field", "Sensor", "--lateness", "5s", "--checkpoint-interval", "1s"]


def partition_of(row, sensor):
    return {"spread": row % 2, "keyed": 2, "quiet": 0}[sensor]


MESSAGES = [
    (partition_of(row, sensor), line)
    for row, (sensor, line) in enumerate(zip(FLOWS["Sensor"].to_pylist(), json_lines(FLOWS), strict=True))
]


AN_HOUR_LATER = [(partition, re.sub(rb" 00:\d\d:\d\d", b" 01:30:00", line)) for partition, line in MESSAGES[:500]]


def results_at(broker, prefix):
    results = {kind: broker.committed(f"{prefix}-{kind}") for kind in EXPECTED}
    assert all(key.decode() == record["sensor"] for messages in results.values() for key, record in messages)
    return {kind: in_order(record for _, record in messages) for kind, messages in results.items()}


EXPECTED_AT_STOP = EXPECTED | {
    "incidents": [record for record in EXPECTED["incidents"] if record["closed_because"] != "end_of_input"],
    "leads": [],
}
"""A job that is stopped leaves its incidents open, and has listed no leads in under an hour."""
