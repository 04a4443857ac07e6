# Finds the compiled form of an objective, with no call into Python.
cimport numpy as cnp


cdef recall_native(fun, jac, x):
    """For a call with no args: a test function, or what the Numba adapter left on `fun`."""
    if not is_point(x):
        return None
    if type(fun) is Builtin and jac is None:
        fun.check_size(cnp.PyArray_SIZE(x))
        return fun
    compiled = getattr(fun, "_ttcg_fast", None)
    if type(compiled) is not dict:
        return None
    try:
        native = (<dict>compiled).get((fun, jac, type(jac), cnp.PyArray_NDIM(x), 0))
    except TypeError:  # unhashable
        return None
    # A parallel one may have to wait for its turn, which `run` sees to.
    return None if native is None or (<Native>native).parallel else native
