# Takes a repeated call of `minimize` on a compiled objective straight to the solver.
#
# Python needs a microsecond to fill in that function's defaults, which is much of a small solve.
cimport cython
from cpython.dict cimport PyDict_Next
from cpython.object cimport PyObject


@cython.final
cdef class LastCall:
    cdef dict keywords
    cdef Settings settings
    cdef object jac

    cdef bint repeats(self, dict keywords) noexcept:
        """Whether these are the very objects of the last call, in the same order."""
        cdef Py_ssize_t here = 0, there = 0
        cdef PyObject* names[2]
        cdef PyObject* values[2]
        if self.keywords is None or len(keywords) != len(self.keywords):
            return False
        while PyDict_Next(keywords, &here, &names[0], &values[0]):
            PyDict_Next(self.keywords, &there, &names[1], &values[1])
            if names[0] != names[1] or values[0] != values[1]:
                return False
        return True

    cdef int keep(self, dict keywords, Settings settings) except -1:
        for name, value in keywords.items():
            if name != "jac" and name not in settings.given:
                return 0
            if value is not None and type(value) not in (str, float, int, bool):
                return 0  # it could change, or should not be kept alive
        self.keywords, self.settings, self.jac = keywords, settings, keywords.get("jac")
        return 0


def with_shortcut(function, type result_type, count_threads, explain_keywords):
    cdef LastCall last = LastCall()

    def call(tuple positional, dict keywords):
        try:
            return function(*positional, **keywords)
        except TypeError:
            explain_keywords(keywords)
            raise

    def minimize(*positional, **keywords):
        cdef Settings settings = last.settings
        if len(positional) != 2:
            return call(positional, keywords)
        cdef bint repeats = last.repeats(keywords)
        if repeats and (native := recall_native(positional[0], last.jac, (), positional[1])):
            return solve_one(
                result_type, settings, native, positional[1], None, None, False, count_threads
            )
        cdef Outcome outcome = call(positional, keywords)
        if not repeats:
            last.keep(keywords, outcome._settings)
        return outcome

    return minimize
