"""Compiles a JAX function with its gradient, in float64, once for each shape."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from threading import RLock
from typing import Any

import jax
import jax.experimental
import numpy as np

from .._inputs import Array, from_series
from .._kernels import JOINT
from . import caller_level
from .derived import Derived
from .kept import kept_for

_MOST_KEPT = 32  # copies of one function
_CONTROL = {"scan", "while", "cond"}
_PLAIN = (int, float, complex, str, bytes, np.generic)
_OTHER_DRAWS = (
    "jax.random draws other numbers from a key in float64 than in float32. Give it "
    "dtype=jnp.float32, draw beforehand and pass the numbers in args, or set jax_enable_x64"
)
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


_lock = RLock()
_put = jax.jit(lambda *arrays: arrays)  # several times as quick as `device_put`


class Copy(Derived):
    """For ``jac="jax"``. It is compiled now, so that the solve's time leaves that out."""

    cause = (
        "The copy is traced once, and gets args as JAX arrays. Likely causes are state that "
        "changes between calls, an in-place operator such as -= on an array with two names, "
        "integer arithmetic, np.matrix, or a pandas Series whose labels or methods matter (pass "
        ".to_numpy())"
    )

    def __init__(
        self, fun: Any, args: tuple[Any, ...], x: Array, batch_args: tuple[Any, ...] = ()
    ) -> None:
        self.fun, self.args, self.x, self.fresh = fun, args, x, False
        self.users_x64 = jax.config.jax_enable_x64
        self.batch, self.traces_alike = object(), lambda: False
        self.compared = False
        self.objective = self.for_row(tuple(array[0] for array in batch_args))

    def transform(self, fun: Callable[..., Any]) -> Callable[..., Any]:
        """Return what to compile: f and g in one array, as each result takes time to fetch."""
        return lambda *inputs: jax.numpy.append(*jax.value_and_grad(_checked(fun))(*inputs))

    def for_row(self, row: tuple[Any, ...]) -> Any:
        """Return the objective for one row of a batch."""
        try:
            with _lock, _enable_x64(True):
                compiled, traced = self._recall(row)
        except _LeftGraphError as error:
            raise TypeError(*error.args) from error.__cause__
        except Exception as error:
            return _raising(error), True, (), JOINT  # in a batch, it may be one row's alone

        on_cpu = jax.default_backend() == "cpu"
        fetch: Any = np.frombuffer if on_cpu else np.asarray  # saves a fifth of a small call

        def value_and_gradient(x: Array) -> tuple[float, Array]:
            with _enable_x64(True):
                both = fetch(compiled(x, *traced))
            return both[0], both[1:]

        return value_and_gradient, True, (), JOINT

    def evaluate(self, x: Array, row: tuple[Any, ...] = ()) -> tuple[float, Array]:
        """Return the copy's value and gradient."""
        value, gradient = (self.for_row(row) if row else self.objective)[0](x)
        return float(value), gradient.reshape(x.shape)

    def itself(self, x: Array, row: tuple[Any, ...] = ()) -> float:
        """Call the function with NumPy's arrays, as SciPy would, or else with JAX's."""
        other_draws = self.record.get("draws") and not self.users_x64
        if other_draws:
            self.cause = _OTHER_DRAWS
        with _enable_x64(not other_draws):
            args = tuple(map(_lent, self.args + row))
            with suppress(Exception):
                return float(np.asarray(self.fun(x.copy(), *args)).item())
            with suppress(Exception):
                return float(np.asarray(self.fun(jax.numpy.asarray(x), *args)).item())
            leaves, tree = jax.tree_util.tree_flatten(args)
            traced = _on_device(leaves, _TRACED[self.record.get(tree, 0)])
            leaves = [traced.get(i, leaf) for i, leaf in enumerate(leaves)]
            args = _in_order(args, tree.unflatten(leaves))
            return float(np.asarray(self.fun(jax.numpy.asarray(x), *args)).item())

    def _still_agrees(self, x: Array, value: float, box: Any, row: tuple[Any, ...]) -> bool:
        with suppress(Exception), _enable_x64(True):
            if self.traces_alike():
                return True
        return super()._still_agrees(x, value, box, row)

    def _for_one_call(self, inputs: tuple[Any, ...]) -> tuple[Any, ...]:
        """Return what the function takes, given what its compiled form takes."""
        return inputs

    def _recall(self, row: tuple[Any, ...]) -> tuple[Any, list[Any]]:
        """Return the compiled function, and what to pass it after x."""
        leaves, tree = jax.tree_util.tree_flatten(self.args + row)
        shared = leaves[: len(leaves) - len(row)]
        objects = [leaf for leaf in shared if not (isinstance(leaf, _PLAIN) or _is_numeric(leaf))]
        self.record = kept_for(self.fun, *objects)
        choice = self.record.get(tree, 0)
        while True:
            try:
                found = self._recall_with(row, tree, leaves, _TRACED[choice])
            except Exception:
                choices = [[is_traced(leaf) for leaf in leaves] for is_traced in _TRACED]
                if not any(choices[choice]):
                    raise
                choice = next(
                    i for i in range(choice, len(choices)) if choices[i] != choices[choice]
                )
            else:
                self.record[tree] = choice
                return found

    def _recall_with(
        self, row: tuple[Any, ...], tree: Any, leaves: list[Any], is_traced: Any
    ) -> tuple[Any, list[Any]]:
        traced = _on_device(leaves, is_traced)
        constants = [None if i in traced else leaf for i, leaf in enumerate(leaves)]
        types = tuple((i, leaf.aval) for i, leaf in traced.items())
        prints = [_fingerprint(leaf) for leaf in constants]
        # Few rows are checked, so a copy that serves only some rows must not outlast its batch.
        batch = None if all(map(is_traced, row)) else self.batch
        key, copies = (
            (type(self).transform, self.x.shape, tree, types, batch, *prints),
            self.record.setdefault("all", {}),
        )

        def bound(x: Any, *values: Any) -> Any:
            given = dict(zip(traced, values, strict=True))
            filled = [given.get(i, _widened(leaf)) for i, leaf in enumerate(constants)]
            return fun(x, *_in_order(args, tree.unflatten(filled)))

        fun, args, inputs = self.fun, self.args + row, (self.x, *traced.values())
        compiled, trace = copies.pop(key, (None, None))
        alone = not row and type(self) is Copy
        if not (alone or self.compared):
            # A change may show in a few rows only, but it always shows in the trace.
            last, trace = trace, _trace(bound, self._for_one_call(inputs))
            compiled, self.compared = compiled if trace == last else None, True
        if compiled is None:
            compiled, equations = _compile(self.transform(bound), *inputs)
            self.fresh = True
            if any(equation.params.get("bit_width") == 64 for equation in equations):
                self.record["draws"] = True
            elif any(
                _is_narrow(getattr(v.aval, "dtype", int)) for e in equations for v in e.invars
            ):
                self.record["narrow"] = True
            # Called directly, a function compiles each loop anew. To trace it is far quicker.
            if alone and any(equation.primitive.name in _CONTROL for equation in equations):
                trace = _trace(bound, inputs)
        if alone and trace and all(from_series(leaf) is leaf for leaf in leaves):
            self.traces_alike = lambda: _trace(bound, inputs) == trace
        copies[key] = compiled, trace
        if len(copies) > _MOST_KEPT:
            del copies[next(iter(copies))]
        return compiled, list(traced.values())


def _trace(fun: Callable[..., Any], inputs: tuple[Any, ...]) -> list[Any]:
    """Return something that is equal only if `fun` does the same with the same constants."""
    jaxpr = jax.make_jaxpr(lambda *given: fun(*given))(*inputs)
    found = [*jaxpr.consts, *(getattr(result, "val", 0) for result in jaxpr.jaxpr.outvars)]
    for equation in _equations(jaxpr):
        found += [getattr(operand, "val", 0) for operand in equation.invars]
        for inner in _inner(equation):
            found += getattr(inner, "consts", [])
    return [str(jaxpr), *(hash(np.asarray(_unkeyed(value)).tobytes()) for value in found)]


def _raising(error: Exception) -> Callable[[Array], Any]:
    def fail(x: Array) -> Any:
        raise error

    return fail


def _fingerprint(value: Any) -> Any:
    """Return something that is equal for equal numbers and arrays, or else for the same object."""
    if isinstance(value, _PLAIN):
        return type(value), repr(value)
    if isinstance(value := _unkeyed(value), np.ndarray) or _is_numeric(value):
        contents = np.asarray(value).tobytes(), np.ma.getmask(value).tobytes()
        return type(value), value.shape, value.dtype, hash(contents)
    return id(getattr(value, "__self__", value)), id(getattr(value, "__func__", None))


def _unkeyed(value: Any) -> Any:
    key = isinstance(value, jax.Array) and jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key)
    return jax.random.key_data(value) if key else value


def _in_order(given: Any, rebuilt: Any) -> Any:
    """Return `rebuilt` with its dicts in the order of `given`'s. JAX sorts them by key."""

    def restore(old: Any, new: Any) -> Any:
        return {key: _in_order(old[key], new[key]) for key in old} if type(old) is dict else new

    return jax.tree_util.tree_map(restore, given, rebuilt, is_leaf=lambda v: type(v) is dict)


def _on_device(leaves: list[Any], is_traced: Any) -> dict[int, Any]:
    chosen = {i: _widened(from_series(leaf)) for i, leaf in enumerate(leaves) if is_traced(leaf)}
    return chosen and dict(zip(chosen, _put(*chosen.values()), strict=True))


def _lent(value: Any) -> Any:
    """Return an argument in float64, and safe from ``+=``, which in JAX makes a new array."""
    if not jax.tree_util.all_leaves([value]):
        leaves, tree = jax.tree_util.tree_flatten(value)
        return _in_order(value, tree.unflatten(map(_lent, leaves)))
    if isinstance(value := _widened(value), np.ndarray):
        value = value.view()
        value.flags.writeable = False
    return value


def _widened(value: Any) -> Any:
    if type(value) is float:  # which JAX would narrow to suit a float32 operand
        return np.float64(value)
    if _is_numeric(value) and _is_narrow(getattr(value, "dtype", np.float64)):
        return value.astype(np.complex128 if value.dtype == np.complex64 else np.float64)
    return value


def _is_narrow(dtype: Any) -> bool:
    return dtype not in (np.float64, np.complex128) and jax.dtypes.issubdtype(dtype, np.inexact)


def _compile(fun: Callable[..., Any], *inputs: Any) -> tuple[Any, list[Any]]:
    """Return the compiled function, and its equations."""
    try:
        traced = jax.jit(fun).trace(*inputs)
    except _NEEDS_A_VALUE as error:
        raise _LeftGraphError(
            "fun has left JAX's graph: it needs the value of something that depends on x. Use "
            "jax.numpy in place of NumPy, math and float(), and jnp.where in place of `if`. "
            f"JAX says: {str(error).splitlines()[0]}"
        ) from error
    equations = list(_equations(traced.jaxpr))
    if any(map(_loses_precision, equations)):
        message = "fun converts float64 to a narrower type, so the result may be inaccurate"
        warnings.warn(message, RuntimeWarning, stacklevel=caller_level())
    return traced.lower().compile(), equations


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
                "fun has left JAX's graph: JAX finds that its value does not depend on x. "
                "Look for stop_gradient, or a conversion to integers"
            )
        return value

    return checked


def _equations(jaxpr: Any) -> Iterator[Any]:
    for equation in jaxpr.eqns:
        yield equation
        for inner in _inner(equation):
            yield from _equations(inner)


def _inner(equation: Any) -> list[Any]:
    groups = (v if isinstance(v, tuple) else [v] for v in equation.params.values())
    return [inner for group in groups for inner in group if hasattr(inner, "eqns")]


def _loses_precision(equation: Any) -> bool:
    if equation.primitive.name != "convert_element_type":
        return False
    source = equation.invars[0].aval
    narrowed = source.dtype == np.float64 and _is_narrow(equation.params["new_dtype"])
    return narrowed and not source.weak_type  # a weak type is a Python number
