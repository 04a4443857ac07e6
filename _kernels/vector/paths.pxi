# Chooses the vector path, once, at import.
from vector.kernels cimport kernels, slows_the_clock, usable_kernels

import os
import warnings


cdef tuple list_vector_paths():
    names = []
    while usable_kernels(len(names)) != NULL:
        names.append(usable_kernels(len(names)).name.decode())
    return tuple(names)


cdef str wanted_vector_path():
    if os.environ.get("TTCG_FAST_PORTABLE", "") not in ("", "0"):
        return "portable"
    cdef int widest = len(VECTOR_PATHS) - 1
    best = VECTOR_PATHS[widest - slows_the_clock(usable_kernels(widest))]
    name = os.environ.get("TTCG_FAST_VECTOR_PATH") or best
    if name in VECTOR_PATHS:
        return name
    warnings.warn(
        f"TTCG_FAST_VECTOR_PATH={name} is ignored: this machine has {', '.join(VECTOR_PATHS)}",
        RuntimeWarning,
    )
    return best


VECTOR_PATHS = list_vector_paths()
VECTOR_PATH = wanted_vector_path()
kernels = usable_kernels(VECTOR_PATHS.index(VECTOR_PATH))
