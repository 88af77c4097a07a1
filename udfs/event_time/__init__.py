"""Event time, with no JVM: a watermark for each sensor, late data, and the ordering of finite input."""
