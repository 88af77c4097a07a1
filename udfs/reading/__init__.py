"""From the bytes that a sensor wrote to columns of flows."""
