"""Building the Flink job. `pipeline` holds its topology."""
