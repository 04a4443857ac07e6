# Spares a repeated call the checking and adapting that were done for the last one.
cimport cython
cimport numpy as cnp

from functools import lru_cache


@cython.final
cdef class Memo:
    """Caches a function's results, where its arguments can be hashed.

    It first tries whether they are the last call's very objects, which is ten times as quick.
    """

    cdef object function, cached
    cdef tuple last

    def __init__(self, function):
        self.function, self.cached = function, lru_cache(maxsize=256, typed=True)(function)

    def __call__(self, *arguments):
        cdef tuple last = self.last
        cdef Py_ssize_t i
        if last is not None and len(last) == len(arguments) + 1:
            for i in range(len(arguments)):
                if arguments[i] is not last[i]:
                    break
            else:
                return last[len(arguments)]
        try:
            returned = self.cached(*arguments)
        except TypeError:  # perhaps only unhashable
            pass
        else:
            self.last = (*arguments, returned)
            return returned
        return self.function(*arguments)


cpdef recall_native(fun, jac, args, x):
    """For a call with no args: a test function, or what the Numba adapter left on `fun`."""
    if type(args) is not tuple or args or not is_point(x):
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
