"""The thin adapters between Flink and the rest. Only these, and `state.keyed`, import pyflink on the workers."""
