# Sends a call of `minimize` straight to the solver, if the same options were checked recently.
#
# Filling in that function's defaults and checking them takes longer than a small solve. Even
# building a key for them takes a tenth as long, so they are compared with each entry in turn.
cimport numpy as cnp
from cpython.dict cimport PyDict_Next
from cpython.object cimport PyObject

cdef enum:
    MOST_SETTINGS = 32

cdef frozenset IMMUTABLE = frozenset([type(None), str, float, int, bool])


cdef bint same_options(dict options, tuple known) except -1:
    """`known` has the names and the values in turn."""
    cdef Py_ssize_t position = 0, i = 0
    cdef PyObject* name
    cdef PyObject* value
    if 2 * len(options) != len(known):
        return False
    while i < len(known) and PyDict_Next(options, &position, &name, &value):
        if not (is_same(<object>name, known[i]) and is_same(<object>value, known[i + 1])):
            return False
        i += 2
    return True


cdef inline bint is_same(given, known) except -1:
    return given is known or type(given) is type(known) and given == known  # as 1 == True


cdef bint can_be_kept(dict options, Settings settings) except -1:
    """Whether the settings hold all the options, and none can change."""
    for name, value in options.items():
        if name not in settings.given or not (
            type(value) in IMMUTABLE or isinstance(value, cnp.number)
        ):
            return False
    return True


def with_shortcut(function, run, type result_type, count_threads, explain_keywords):
    cdef list recent = []  # of (options, settings), newest first

    def minimize(
        fun, x0, args=(), *, jac=None, bounds=None, precondition=None, callback=None,
        history=False, **options,
    ):
        cdef Settings settings
        cdef Outcome outcome
        cdef tuple entry
        for entry in recent:
            if not same_options(options, <tuple>entry[0]):
                continue
            settings = <Settings>entry[1]
            if bounds is precondition is callback is None and history is False:
                if (native := recall_native(fun, jac, args, x0)) is not None:
                    return solve_one(
                        result_type, settings, native, x0, None, None, False, count_threads
                    )
            return run(fun, x0, args, jac, bounds, settings, precondition, callback, history)
        try:
            outcome = function(
                fun, x0, args, jac=jac, bounds=bounds, precondition=precondition,
                callback=callback, history=history, **options,
            )
        except TypeError:
            explain_keywords(options)
            raise
        if can_be_kept(options, outcome._settings):
            recent.insert(0, (sum(options.items(), ()), outcome._settings))
            del recent[MOST_SETTINGS:]
        return outcome

    return minimize
