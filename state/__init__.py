"""What the job remembers, and the saved form of each part. Every later release must be able to read these forms."""
