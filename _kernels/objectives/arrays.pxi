# NumPy arrays over the solver's vectors.
cimport numpy as cnp
from libc.stdint cimport intptr_t, uintptr_t
from libc.string cimport memcpy

from vector.workspace cimport CACHE_LINE

cnp.import_array()

# Below this size, aligning a vector costs more than it saves.
cdef const intptr_t ALIGNED_FROM = 512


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
