"""Event time on unbounded input, with no JVM: each sensor has its own clock."""
