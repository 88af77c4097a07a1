"""Building and running the Flink job. Of `job`, only these modules import pyflink."""
