"""The functions that Flink calls, and their metrics. On the workers, only these and `state.keyed` import pyflink."""
