"""Numba imports this module when it loads a caller of `jit.minimize` that 1.0.0 cached.

It needs only the name: the cache holds the code and its constants.
"""
