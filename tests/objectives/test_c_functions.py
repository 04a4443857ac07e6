import ctypes
import importlib

import cffi
import numba
import numpy as np
import pytest
from numba import types
from scipy import LowLevelCallable
from support import START, bits, rosenbrock, rosenbrock_inplace, solve

from ttcg_fast import Status, check_gradient, minimize, minimize_batch

DOUBLES = types.CPointer(types.float64)
SIGNATURE = types.float64(types.intp, DOUBLES, DOUBLES, types.voidptr)
POINTER = ctypes.POINTER(ctypes.c_double)
WITH_SIZE_T = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_size_t, POINTER, POINTER, ctypes.c_void_p)
C_TYPE = "double (*)(intptr_t, const double *, double *, void *)"
ffi, inplace = cffi.FFI(), numba.njit(rosenbrock_inplace)


@numba.cfunc(SIGNATURE)
def compiled(n, x, g, data):
    return inplace(numba.carray(x, n), numba.carray(g, n))


@numba.cfunc(SIGNATURE)
def centred(n, x, g, data):
    offset = x[0] - numba.carray(data, 1, np.float64)[0]
    g[0] = 2 * offset
    return offset**2


@numba.cfunc(SIGNATURE)
def raising(n, x, g, data):
    if x[0] < 1:
        raise KeyError("too small")
    g[0] = 1.0
    return x[0]


@pytest.mark.parametrize(
    "fun",
    [
        compiled,
        compiled.ctypes,
        ffi.cast(C_TYPE, compiled.address),
        LowLevelCallable(compiled.ctypes),
        LowLevelCallable(ffi.cast(C_TYPE, compiled.address)),
        WITH_SIZE_T(compiled.address),
        LowLevelCallable(WITH_SIZE_T(compiled.address)),
        ffi.cast(C_TYPE.replace("intptr_t", "uintptr_t"), compiled.address),
    ],
    ids=[
        "cfunc", "ctypes", "cffi", "scipy-ctypes", "scipy-cffi",
        "ctypes-size_t", "scipy-size_t", "cffi-uintptr_t",
    ],
)  # fmt: skip
def test_each_kind_gives_the_bits_of_python(fun):
    expected = bits(solve(rosenbrock, memory=3))
    assert bits(minimize(fun, START, memory=3)) == expected
    assert bits(minimize_batch(fun, [START, START], memory=3), 1) == expected


def test_user_data_is_passed():
    centre = ctypes.c_double(4.5)
    fun = LowLevelCallable(centred.ctypes, ctypes.c_void_p(ctypes.addressof(centre)))
    assert minimize(fun, 0).x == pytest.approx([4.5])


def test_a_cfuncs_exception_reaches_the_caller():
    with pytest.raises(KeyError, match="too small"):
        minimize(raising, 3)


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_an_exception_that_c_swallows_never_counts_as_zero():
    result = minimize(raising.ctypes, 3)
    assert result.status == Status.NONFINITE_REGION
    assert result.fun == pytest.approx(1)


def never(*arguments):
    pytest.fail("a function with the wrong signature was called")


WITH_SHORT = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_short, POINTER, POINTER, ctypes.c_void_p)


@pytest.mark.parametrize(
    "fun",
    [
        numba.cfunc("float64(float64)")(lambda x: x),
        WITH_SHORT(never),
        LowLevelCallable(WITH_SHORT(never)),
        ctypes.CFUNCTYPE(None)(never),
        ffi.cast("float (*)(intptr_t, double *, double *, void *)", compiled.address),
        ffi.cast("double (*)(intptr_t, float *, float *, void *)", compiled.address),
        compiled.cffi,
    ],
)
def test_a_wrong_signature_is_refused(fun):
    with pytest.raises(TypeError, match="signature"):
        minimize(fun, START)


def test_a_null_pointer_is_refused():
    with pytest.raises(ValueError, match="null"):
        minimize(ffi.cast(C_TYPE, 0), START)


def test_a_library_that_cffi_compiled(tmp_path, monkeypatch):
    builder, declared = cffi.FFI(), "double fg(size_t n, const double *x, double *g, void *data)"
    builder.cdef(f"{declared}; double other(double *x);")
    builder.set_source(
        "api_mode",
        declared + "{ g[0] = 2 * (x[0] - 3); return (x[0] - 3) * (x[0] - 3); }"
        "double other(double *x) { return 0; }",
    )
    builder.compile(str(tmp_path))
    monkeypatch.syspath_prepend(tmp_path)
    lib = importlib.import_module("api_mode").lib
    assert minimize(lib.fg, 0).x == pytest.approx([3])
    assert minimize_batch(lib.fg, [0, 1]).x.ravel() == pytest.approx([3, 3])
    assert check_gradient(lib.fg, 1)
    with pytest.raises(TypeError, match="signature"):
        minimize(lib.other, 0)
    assert minimize(sum, 0, maxiter=0).jac == pytest.approx([1])
