"""What the compiled loops share: how they are compiled, vectors, hashing and sorting."""
