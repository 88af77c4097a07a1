"""Input that has no end: followed folders and Kafka topics."""
