"""Other detectors. Each takes a stream and a seed, and returns one score for each window."""

from benchmarks.baselines.cubescope import cubescope
from benchmarks.baselines.memstream import memstream
from benchmarks.baselines.simple import flow_count, isolation_forest

BASELINES = {
    "flow count": flow_count,
    "Isolation Forest": isolation_forest,
    "MemStream": memstream,
    "CubeScope": cubescope,
}
