"""Only for Numba caches that release 1.0.0 wrote. The code is in `_objectives.jitted`."""
