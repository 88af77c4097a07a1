"""What is remembered between windows, and its encoding."""
