"""How flows travel between operators: always in batches, as Arrow IPC messages."""
