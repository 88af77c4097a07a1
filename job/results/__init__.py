"""Reading back what a job has written, from a folder or from Kafka."""
