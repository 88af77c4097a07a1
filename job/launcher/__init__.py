"""The processes of a local run: the command supervises a driver, which holds Flink's JVM."""
