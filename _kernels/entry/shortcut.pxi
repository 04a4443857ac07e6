# Takes a call of `minimize` with options that it has seen before straight to the solver.
#
# Filling in that function's defaults and checking them takes longer than a small solve.
cimport numpy as cnp

cdef enum:
    MOST_SETTINGS = 256

cdef frozenset NOT_OPTIONS = frozenset(
    ["fun", "x0", "args", "jac", "bounds", "precondition", "callback", "history"]
)
cdef frozenset IMMUTABLE = frozenset([type(None), str, float, int, bool])


cdef tuple options_in(dict keywords):
    """A key for the options, or None if one could change. It has their types, as 1 == True."""
    cdef tuple key = ()
    for name, value in keywords.items():
        if name not in NOT_OPTIONS:
            if type(value) not in IMMUTABLE and not isinstance(value, cnp.number):
                return None
            key += (name, type(value), value)
    return key


def with_shortcut(function, run, type result_type, count_threads, explain_keywords):
    cdef dict known = {}

    def call(tuple positional, dict keywords, tuple key):
        cdef Outcome outcome
        try:
            outcome = function(*positional, **keywords)
        except TypeError:
            explain_keywords(keywords)
            raise
        if key is not None and outcome._settings.given.keys() >= set(key[::3]):
            if len(known) >= MOST_SETTINGS:
                known.clear()
            known[key] = outcome._settings
        return outcome

    def minimize(*positional, **keywords):
        cdef tuple key = options_in(keywords)
        cdef Settings settings = known.get(key)
        cdef Py_ssize_t count = len(positional)
        if settings is None or not 2 <= count <= 3 - ("args" in keywords):
            return call(positional, keywords, key)
        cdef bint plain = len(keywords) == len(key) // 3 + ("jac" in keywords)
        fun, x0, jac = positional[0], positional[1], keywords.get("jac")
        if plain and count == 2 and (native := recall_native(fun, jac, x0)):
            return solve_one(result_type, settings, native, x0, None, None, False, count_threads)
        if "fun" in keywords or "x0" in keywords:
            return call(positional, keywords, key)
        return run(
            fun, x0, positional[2] if count == 3 else keywords.get("args", ()), jac,
            keywords.get("bounds"), settings, keywords.get("precondition"),
            keywords.get("callback"), keywords.get("history", False),
        )

    return minimize
