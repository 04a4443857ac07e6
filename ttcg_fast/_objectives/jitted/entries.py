"""Compiles the function through which the solver calls a jitted objective."""

from __future__ import annotations

import re
from typing import Any
from uuid import uuid4
from weakref import WeakKeyDictionary, WeakSet

from numba import njit, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typing import signature
from numba.extending import intrinsic

from ..._kernels import SEPARATE, Native
from ..._numba.internals import cache_of, function_names, require_known_internals
from .arguments import by_types
from .frame import DOUBLES, argument_reader, array_reader, rethrow
from .pair_loops import loops_over_pairs

_SIGNATURE = types.float64(types.intp, DOUBLES, DOUBLES, types.voidptr)
_REAL = (types.Integer, types.Float, types.Boolean)
_WRONG_SHAPE = "the gradient must have the shape of x0"
_FUNCTION_NAMES: WeakKeyDictionary[Any, list[str]] = WeakKeyDictionary()
_PAIRWISE: WeakSet[Any] = WeakSet()
_COSTLY = re.compile(
    r"(llvm\.|numba_)?(exp|expm1|log|log1p|log10|a?(sin|cos|tan)h?|atan2|erfc?|[lt]?gamma)(\..*)?"
    r"|numba_(xx|xge|ez_).*"
)


@global_compiler_lock
def compile_entry(fun: Any, jac: Any, source: int, ndim: int, stored: Any) -> Any:
    """Return the entry's compile result. `stored` is the type of (args, batch_args)."""
    require_known_internals()
    cache, key = cache_of(fun, jac), ("entry", fun, jac, ndim, stored)
    if key not in cache:
        entry = _define_entry(fun, jac, source, array_reader(ndim), argument_reader(stored))
        # A cached caller carries its entry along, under a symbol that no other may share.
        entry.__qualname__ = f"entry_{uuid4().hex}"
        compiled = njit(_SIGNATURE, no_cpython_wrapper=True, no_cfunc_wrapper=True)(entry)
        cache[key] = compiled.overloads[_SIGNATURE.args]
        if loops_over_pairs(fun):
            _PAIRWISE.add(cache[key].library)
    return cache[key]


def as_native(library: Any, symbol: str, data: int, owner: Any, source: int) -> Native | None:
    """Return a function that follows Numba's own calling convention, if `library` has it."""
    require_known_internals()
    address = library.get_pointer_to_function(symbol)
    if not address:
        return None
    native = Native(address, data, owner, source, rethrow)
    native.parallel, native.costly = runs_threads(library), is_costly(library)
    return native


def runs_threads(library: Any) -> bool:
    """Whether compiled code holds a prange loop, which at any depth calls Numba's scheduler."""
    return any(name.startswith("do_scheduling") for name in _function_names(library))


def is_costly(library: Any) -> bool:
    """Whether compiled code loops over pairs, or calls BLAS, LAPACK or a function such as exp."""
    return library in _PAIRWISE or any(_COSTLY.fullmatch(name) for name in _function_names(library))


def _function_names(library: Any) -> list[str]:
    if library not in _FUNCTION_NAMES:
        _FUNCTION_NAMES[library] = function_names(library)
    return _FUNCTION_NAMES[library]


def _never_inlined(fun: Any) -> Any:
    """Return the intrinsic ``() -> fun``. Numba's inliner, which fails on `*args`, stops at it."""

    def codegen(context: Any, *_: Any) -> Any:
        return context.get_dummy_value()

    kind = types.Dispatcher(fun)  # it holds `fun` weakly, as it must: Numba keeps every intrinsic
    return intrinsic(lambda _: (signature(kind), codegen))


def _define_entry(fun: Any, jac: Any, source: int, array: Any, arguments: Any) -> Any:
    get_fun, get_jac = _never_inlined(fun), _never_inlined(jac if source == SEPARATE else fun)

    def inplace(n: int, x: Any, g: Any, frame: Any) -> float:
        return _scalar(get_fun()(array(x, frame), array(g, frame), *arguments(frame)))

    def joint(n: int, x: Any, g: Any, frame: Any) -> float:
        value, gradient = get_fun()(array(x, frame), *arguments(frame))
        _store(gradient, array(g, frame), g)
        return _scalar(value)

    def separate(n: int, x: Any, g: Any, frame: Any) -> float:
        # fun may overwrite its argument, so it gets a copy, for which g has room.
        for i in range(n):
            g[i] = x[i]
        value = _scalar(get_fun()(array(g, frame), *arguments(frame)))
        if value - value == 0:
            _store(get_jac()(array(x, frame), *arguments(frame)), array(g, frame), g)
        return value

    def value_only(n: int, x: Any, g: Any, frame: Any) -> float:
        return _scalar(get_fun()(array(x, frame).copy(), *arguments(frame)))

    if source > SEPARATE:
        return value_only
    return separate if source == SEPARATE else joint if jac is True else inplace


@by_types
def _scalar(value: Any) -> Any:
    def from_array(value: Any) -> Any:
        if value.size != 1:
            raise ValueError("fun must return a scalar; got an array of another size")
        return float(value.flat[0])

    if isinstance(value, types.Array) and isinstance(value.dtype, _REAL):
        return from_array
    return (lambda value: float(value)) if isinstance(value, _REAL) else None


@by_types
def _store(gradient: Any, model: Any, g: Any) -> Any:
    def from_sequence(gradient: Any, model: Any, g: Any) -> Any:
        if len(gradient) != model.size:
            raise ValueError(_WRONG_SHAPE)
        for i in range(model.size):
            g[i] = gradient[i]

    def from_grid(gradient: Any, model: Any, g: Any) -> Any:
        if gradient.shape != model.shape:
            raise ValueError(_WRONG_SHAPE)
        for i, entry in enumerate(gradient.flat):
            g[i] = entry

    if not isinstance(getattr(gradient, "dtype", None), _REAL):
        return None
    ndim = getattr(gradient, "ndim", 1)
    return from_sequence if ndim == 1 else from_grid if ndim == model.ndim else None
