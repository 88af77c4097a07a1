"""The command line, and the Flink job that it builds and submits."""
