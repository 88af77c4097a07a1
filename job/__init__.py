"""What is submitted and what a person types."""
