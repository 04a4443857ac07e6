"""What ties the package to Numba's versions: its private parts, and the caches of 1.0.0."""
