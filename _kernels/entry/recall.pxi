# Finds the compiled form of an objective, with no call into Python.
cimport numpy as cnp


cdef recall_native(fun, jac, args, x):
    """For a call with no args: a test function, or what the Numba adapter left on `fun`."""
    if type(args) is not tuple or len(<tuple>args) > 0 or not is_point(x):
        return None
    if type(fun) is Builtin and jac is None:
        (<Builtin>fun).check_size(cnp.PyArray_SIZE(x))
        return fun
    compiled = getattr(fun, "_ttcg_fast", None)
    if type(compiled) is not dict:
        return None
    # There are seldom more than a few, and a key of our own would be slow to build and hash.
    cdef tuple key
    cdef int x_ndim = cnp.PyArray_NDIM(x)
    for key, native in (<dict>compiled).items():
        if key[0] is fun and key[1] is jac and <int>key[3] == x_ndim and key[4] == 0:
            # A parallel objective may have to wait for Numba's threads, so it goes through `run`.
            return None if native is None or (<Native>native).parallel else native
    return None
