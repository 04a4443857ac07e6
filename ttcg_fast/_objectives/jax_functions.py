"""Compiles a JAX function with its gradient, in float64, once for each shape."""

from __future__ import annotations

import warnings
from collections import OrderedDict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from threading import RLock
from typing import Any

import jax
import jax.experimental
import numpy as np

from .._inputs import Array, from_series
from .captured import Record, fingerprint, record

_MOST_KEPT = 32
# It acts on this thread alone. Older versions of JAX call it experimental.
_enable_x64: Any = vars(jax if hasattr(jax, "enable_x64") else jax.experimental)["enable_x64"]
_NEEDS_A_VALUE = (
    jax.errors.ConcretizationTypeError,
    jax.errors.TracerArrayConversionError,
    jax.errors.TracerIntegerConversionError,
    jax.errors.NonConcreteBooleanIndexError,
)


class _LeftGraphError(TypeError):
    pass


def _is_numeric(value: Any) -> bool:
    value = from_series(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.kind in "biufc" and not np.ma.isMaskedArray(value)
    return isinstance(value, jax.Array | int | float | complex) and not isinstance(value, bool)


# Which args to trace, in the order tried. The others are constants, and a new value of one
# compiles again: an int may set a shape, and an array may go to NumPy or be used as a mask.
_TRACED: list[Callable[[Any], bool]] = [
    _is_numeric,
    lambda value: _is_numeric(value) and not isinstance(value, int | np.integer),
    lambda value: _is_numeric(value) and np.ndim(value) > 0,
    lambda value: False,
]


@dataclass
class _Function:
    """What is known of a function, for one structure of its args."""

    first_choice: int = 0  # an index into _TRACED
    side_effects: set[Any] = field(default_factory=set)  # paths that tracing itself changes
    compiled: OrderedDict[Any, tuple[Any, Record]] = field(default_factory=OrderedDict)


_functions: OrderedDict[Any, _Function] = OrderedDict()
_lock = RLock()


def differentiate(fun: Any, args: tuple[Any, ...], x: Array) -> Callable[[Array], Any]:
    """Return ``x -> (f, g)``. It is compiled now, so that the solve's time leaves that out."""
    try:
        with _lock, _enable_x64(True):
            compiled, traced = _recall(fun, args, x)
    except _LeftGraphError as error:
        raise TypeError(*error.args) from error.__cause__
    except Exception as error:
        return _raising(error)  # in a batch, it may be one row's alone

    def value_and_gradient(x: Array) -> tuple[float, Array]:
        with _enable_x64(True):
            value, gradient = compiled(x, *traced)
        return float(np.asarray(value)), np.asarray(gradient)

    return value_and_gradient


def _raising(error: Exception) -> Callable[[Array], Any]:
    def fail(x: Array) -> Any:
        raise error

    return fail


def _recall(fun: Any, args: tuple[Any, ...], x: Array) -> tuple[Any, list[Any]]:
    """Return the compiled function, and what to pass it after x."""
    leaves, tree = jax.tree_util.tree_flatten(args)
    key = (fingerprint(fun), tree)
    known = _keep(_functions, key, _functions.get(key) or _Function())
    choice = known.first_choice
    while True:
        try:
            found = _recall_with(known, fun, tree, leaves, _TRACED[choice], x)
        except Exception:
            choices = [[is_traced(leaf) for leaf in leaves] for is_traced in _TRACED]
            if not any(choices[choice]):
                raise
            choice = next(i for i in range(choice, len(choices)) if choices[i] != choices[choice])
        else:
            known.first_choice = choice
            return found


def _recall_with(
    known: _Function, fun: Any, tree: Any, leaves: list[Any], is_traced: Any, x: Array
) -> tuple[Any, list[Any]]:
    chosen = {i: from_series(leaf) for i, leaf in enumerate(leaves) if is_traced(leaf)}
    traced = {i: jax.device_put(_widened(leaf)) for i, leaf in chosen.items()}
    constants = [None if i in traced else leaf for i, leaf in enumerate(leaves)]
    types = tuple((i, leaf.shape, leaf.dtype, leaf.weak_type) for i, leaf in traced.items())
    key = (x.shape, types, *map(fingerprint, constants))
    compiled, then = known.compiled.get(key, (None, {}))
    now = record(fun, constants)
    if compiled is None or _differences(then, now) - known.side_effects:

        def bound(x: Any, *values: Any) -> Any:
            given = dict(zip(traced, values, strict=True))
            filled = [given.get(i, _widened(leaf)) for i, leaf in enumerate(constants)]
            return fun(x, *tree.unflatten(filled))

        compiled, then = _compile(bound, x, *traced.values()), record(fun, constants)
        known.side_effects |= _differences(now, then)
    _keep(known.compiled, key, (compiled, then))
    return compiled, list(traced.values())


def _differences(old: Record, new: Record) -> set[Any]:
    return {path for path, _ in old.items() ^ new.items()}


def _keep(cache: OrderedDict[Any, Any], key: Any, value: Any) -> Any:
    cache[key] = value
    cache.move_to_end(key)
    if len(cache) > _MOST_KEPT:
        cache.popitem(last=False)
    return value


def _widened(value: Any) -> Any:
    if type(value) is float:  # which JAX would narrow to suit a float32 operand
        return np.float64(value)
    if isinstance(value, jax.Array | np.ndarray | np.generic) and _is_narrow(value.dtype):
        return value.astype(np.complex128 if value.dtype == np.complex64 else np.float64)
    return value


def _is_narrow(dtype: Any) -> bool:
    return jax.dtypes.issubdtype(dtype, np.inexact) and dtype not in (np.float64, np.complex128)


def _compile(fun: Callable[..., Any], *inputs: Any) -> Any:
    try:
        traced = jax.jit(jax.value_and_grad(_checked(fun))).trace(*inputs)
    except _NEEDS_A_VALUE as error:
        raise _LeftGraphError(
            "fun has left JAX's graph: it needs the value of something that depends on x. Use "
            "jax.numpy in place of NumPy, math and float(), and jnp.where in place of `if`. "
            f"JAX says: {str(error).splitlines()[0]}"
        ) from error
    if any(_loses_precision(equation) for equation in _equations(traced.jaxpr)):
        message = "fun converts float64 to a narrower type, so the solve may stop short"
        warnings.warn(message, RuntimeWarning, stacklevel=9)
    return traced.lower().compile()


def _checked(fun: Callable[..., Any]) -> Callable[..., Any]:
    """Refuse a value that is no real scalar, or whose gradient JAX would silently give as 0."""

    def checked(*inputs: Any) -> Any:
        returned, reached = fun(*inputs), []
        if returned is None or isinstance(returned, tuple):
            raise TypeError(f"with jac='jax', fun must return f alone; got {type(returned)}")
        value = jax.numpy.asarray(returned)
        if value.size != 1:
            raise ValueError(f"fun must return a scalar; got an array of shape {value.shape}")

        def note(primals: Any, tangents: Any) -> Any:
            reached.append(True)  # JAX skips the rule for a value that has no derivative
            return primals[0], tangents[0]

        probe = jax.custom_jvp(lambda value: value)
        probe.defjvp(note)
        value = probe(value.reshape(()))
        if not reached:
            raise _LeftGraphError(
                "fun has left JAX's graph: no derivative leads from x to its value. "
                "Look for stop_gradient, or a conversion to integers"
            )
        return value

    return checked


def _equations(jaxpr: Any) -> Iterator[Any]:
    for equation in jaxpr.eqns:
        yield equation
        for value in equation.params.values():
            for inner in value if isinstance(value, tuple) else [value]:
                if hasattr(inner, "eqns"):
                    yield from _equations(inner)


def _loses_precision(equation: Any) -> bool:
    if equation.primitive.name != "convert_element_type":
        return False
    source = equation.invars[0].aval
    narrowed = source.dtype == np.float64 and _is_narrow(equation.params["new_dtype"])
    return narrowed and not source.weak_type  # a weak type is a Python number
