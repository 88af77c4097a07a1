"""The CyberCScope method in NumPy and Numba. Its entry point is `udfs.method.step.step`."""
