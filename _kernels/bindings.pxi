# What the doors that Python calls have in common: options, workspaces and arrays.
cimport cython
cimport numpy as cnp
from libc.stdint cimport intptr_t, uintptr_t
from libc.string cimport memcpy

from ttcg_types cimport ttcg_default_options, ttcg_options

cnp.import_array()
globals().update(JOINT=JOINT, SEPARATE=SEPARATE, CENTRAL=CENTRAL, FORWARD=FORWARD)

# Below this size, aligning a vector costs more than it saves.
cdef const intptr_t ALIGNED_FROM = 512


@cython.final
cdef class Settings:
    """Options whose values have been checked. `given` maps each name to its value."""

    cdef Plan plan
    cdef bytes method, preset
    cdef readonly dict given

    def __init__(self, dict given, double difference_step=0):
        cdef ttcg_options options = ttcg_default_options()
        self.given = given
        self.method, self.preset = ascii_word(given["method"]), ascii_word(given["preset"])
        options.method, options.preset = self.method, self.preset
        options.gtol, options.norm, options.rtol = given["gtol"], given["norm"], given["rtol"]
        options.ftol, options.xtol = given["ftol"], given["xtol"]
        options.maxiter, options.maxfev = given["maxiter"], given["maxfev"]
        options.max_time, options.max_step = given["max_time"], given["max_step"]
        options.c1, options.c2 = given["c1"], given["c2"]
        options.mu, options.eta, options.memory = given["mu"], given["eta"], given["memory"]
        cdef const char* error = make_plan(&options, &self.plan)
        if error != NULL:
            message = error.decode()
            raise ValueError(f"{message}; got {given[message.split()[0]]!r}")
        self.plan.difference_step = difference_step


cdef bytes ascii_word(word):
    return word.encode("unicode_escape")


@cython.final
cdef class Block:
    """Owns a workspace, so that arrays lent from it can outlive the solve."""

    cdef Workspace work

    def __dealloc__(self):
        release(&self.work)


cdef Block new_block(const Plan* plan, intptr_t n):
    cdef Block block = Block.__new__(Block)
    if not allocate(&block.work, plan, n):
        raise MemoryError(
            f"not enough memory for {work_vectors(plan, n) + 2:.0f} vectors of n = {n} "
            f"(memory={plan.options.memory})"
        )
    return block


cdef inline double* entries(cnp.ndarray array) noexcept:
    return <double*>cnp.PyArray_DATA(array)


cdef inline cnp.ndarray contiguous(array):
    if cnp.PyArray_CheckExact(array) and cnp.PyArray_TYPE(array) == cnp.NPY_DOUBLE:
        if cnp.PyArray_ISCARRAY_RO(array):
            return array
    return cnp.PyArray_FROM_OTF(array, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY)


cpdef bint is_point(x) noexcept:
    """Whether x is a float64 array with a dimension and an entry."""
    return (
        cnp.PyArray_CheckExact(x) and cnp.PyArray_TYPE(x) == cnp.NPY_DOUBLE
        and cnp.PyArray_NDIM(x) > 0 and cnp.PyArray_SIZE(x) > 0
    )


cdef inline cnp.ndarray empty_like(cnp.ndarray model):
    return cnp.PyArray_SimpleNew(cnp.PyArray_NDIM(model), cnp.PyArray_DIMS(model), cnp.NPY_DOUBLE)


cdef cnp.ndarray copy_like(cnp.ndarray model, const double* source):
    cdef cnp.ndarray copy = empty_like(model)
    memcpy(entries(copy), source, cnp.PyArray_SIZE(model) * sizeof(double))
    return copy


cdef cnp.ndarray view_like(cnp.ndarray model, const double* source, owner):
    cdef cnp.ndarray view = cnp.PyArray_SimpleNewFromData(
        cnp.PyArray_NDIM(model), cnp.PyArray_DIMS(model), cnp.NPY_DOUBLE, <void*>source
    )
    cnp.set_array_base(view, owner)
    return view


cdef cnp.ndarray aligned_like(cnp.ndarray model):
    cdef cnp.npy_intp padded = cnp.PyArray_SIZE(model) + CACHE_LINE // sizeof(double)
    if padded < ALIGNED_FROM:
        return empty_like(model)
    cdef cnp.ndarray owner = cnp.PyArray_SimpleNew(1, &padded, cnp.NPY_DOUBLE)
    cdef char* start = <char*>entries(owner)
    return view_like(model, <double*>(start + (-<uintptr_t>start) % CACHE_LINE), owner)
