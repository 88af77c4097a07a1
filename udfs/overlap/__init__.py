"""Input that overlaps with what a model has seen, or is older than that."""
