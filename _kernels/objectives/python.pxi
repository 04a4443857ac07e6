# Calls Python objectives and preconditioners, and checks what they return.
#
# Only "inplace" objectives see the solver's buffers. The others get a fresh x, which they
# may keep or overwrite, and what they return is copied at once.
cimport numpy as cnp
from libc.math cimport NAN, isfinite
from libc.stdint cimport intptr_t
from libc.string cimport memcpy

import sys


cdef object unmasked(values):
    """`values`, with NaN for what is masked. NumPy's conversion would drop the mask."""
    if cnp.PyArray_CheckExact(values):
        return values
    masks = sys.modules.get("numpy.ma")  # whoever holds a masked array has imported it
    if masks is None:
        return values
    if isinstance(values, (list, tuple)):
        return [member if isinstance(member, float) else unmasked(member) for member in values]
    if cnp.PyArray_Check(values) and cnp.PyArray_ISNUMBER(values) and masks.is_masked(values):
        return cnp.PyArray_Where(values.mask, NAN, values.data)
    return values


cdef double real_scalar(value) except? -1:
    """The value that an objective returned, as a float."""
    if isinstance(value, float):
        return value
    if isinstance(value, tuple) and len(value) == 2:
        raise TypeError("fun must return a scalar, not a pair; pass jac=True if it returns (f, g)")
    if hasattr(type(value), "to_numpy"):  # pandas
        value = value.to_numpy()
    if isinstance(value, (list, tuple, complex, cnp.ndarray)) or cnp.PyArray_CheckScalar(value):
        array = cnp.PyArray_FROM_O(unmasked(value))
        if array.size != 1:
            raise ValueError(f"fun must return a scalar; got an array of shape {array.shape}")
        value = array.item()
    if not hasattr(value, "__float__") or isinstance(value, complex):
        raise TypeError(f"fun must return a real scalar; got {type(value).__name__}")
    try:
        return float(value)
    except (TypeError, ValueError, RuntimeError) as error:
        if getattr(value, "shape", None) == (1,):
            return float(value[0])
        raise TypeError(f"fun must return a real scalar; got {value!r}") from error


cdef cnp.ndarray real_vector(values, cnp.ndarray model, str what):
    """`values` as contiguous float64, with its entries in the order of `model`'s."""
    cdef cnp.ndarray array
    try:
        array = cnp.PyArray_FROM_O(unmasked(values))
    except ValueError as error:
        raise ValueError(f"{what} must be an array of real numbers: {error}") from None
    if not cnp.PyArray_ISNUMBER(array) or cnp.PyArray_ISCOMPLEX(array):
        found = "None" if values is None else array.dtype
        raise TypeError(f"{what} must be an array of real numbers; got {found}")
    if not cnp.PyArray_SAMESHAPE(array, model):
        shape, wanted = array.squeeze().shape, model.squeeze().shape
        if array.size != model.size or (len(shape) > 1 and len(wanted) > 1 and shape != wanted):
            raise ValueError(
                f"{what} must have the shape of x0, {(<object>model).shape}; "
                f"got {(<object>array).shape}"
            )
    return cnp.PyArray_FROM_OTF(
        array, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY | cnp.NPY_ARRAY_FORCECAST
    )


cdef tuple value_and_gradient(pair):
    if not isinstance(pair, (tuple, list)) or len(pair) < 2:
        raise TypeError(f"with jac=True, fun must return a pair (f, g); got {type(pair).__name__}")
    if isinstance(pair[1], float) and cnp.PyArray_Check(pair[0]) and pair[0].size > 1:
        raise TypeError("with jac=True, fun must return a scalar, then the gradient: (f, g)")
    return pair[0], pair[1]  # like SciPy, ignore any further items


cdef class PythonCalls:
    """One solve's Python callables, and the exception that stopped it."""

    cdef object fun, jac, precondition
    cdef tuple args
    cdef bint inplace
    cdef cnp.ndarray model  # has the shape of x
    cdef object lender  # owns every buffer that an in-place objective sees
    cdef object error
    cdef Frame frame

    cdef void fail(self, error) noexcept:
        self.error = error
        self.frame.failed = True

    cdef object call(self, function, x):
        return function(x, *self.args) if self.args else function(x)

    cdef double objective(self, const double* x, double* g) except? -1:
        cdef double value
        if self.inplace:
            lent_x = view_like(self.model, x, self.lender)
            lent_g = view_like(self.model, g, self.lender)
            return real_scalar(
                self.fun(lent_x, lent_g, *self.args) if self.args else self.fun(lent_x, lent_g)
            )
        returned = self.call(self.fun, copy_like(self.model, x))
        if self.jac is True:
            returned, gradient = value_and_gradient(returned)
        value = real_scalar(returned)
        if g == NULL or not isfinite(value):
            return value
        if self.jac is not True:
            gradient = self.call(self.jac, copy_like(self.model, x))
        self.store(real_vector(gradient, self.model, "the gradient"), g)
        return value

    cdef void store(self, cnp.ndarray source, double* target) noexcept:
        memcpy(target, entries(source), cnp.PyArray_SIZE(source) * sizeof(double))


cdef double call_python(intptr_t n, const double* x, double* g, void* data) noexcept with gil:
    cdef PythonCalls calls = <PythonCalls>data
    try:
        return calls.objective(x, g)
    except BaseException as error:
        calls.fail(error)
        return NAN


cdef void call_preconditioner(
    intptr_t n, const double* v, double* out, void* data
) noexcept with gil:
    cdef PythonCalls calls = <PythonCalls>data
    try:
        returned = calls.precondition(copy_like(calls.model, v))
        calls.store(real_vector(returned, calls.model, "the result of precondition"), out)
    except BaseException as error:
        calls.fail(error)
        out[0] = NAN
