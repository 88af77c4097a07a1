"""What the compiled loops share: how they are compiled, vectors, hashing and sorting."""

from udfs.versions import require_known

require_known("numba", "llvmlite")
