"""The jitted function that users get, which generates its code when Numba asks for a signature."""

from __future__ import annotations

import inspect
import linecache
import uuid
from contextlib import suppress
from typing import Any

from numba import config, njit, typeof, types
from numba.core import compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.targetconfig import ConfigStack

from .._numba import internals
from . import identity
from .building.effects import is_library
from .curried import Curried, as_function
from .errors import DifferentiationError, Unsupported, rejected_by_numba
from .generation import Generated, generate, in_place_signature
from .syntax import source

# The rest of fastmath assumes that there is no NaN, and would undo the guard against unused ones.
_SAFE_FASTMATH = {"reassoc", "contract", "arcp", "afn"}
_STUB = """\
def make(_key):
    def stub{signature}:
        return _key and _compiled({arguments})
    return stub
"""


class Gradient(CPUDispatcher):
    """An @njit objective `(x, g, *args) -> f`, made from one that gives only f."""

    def __init__(self, objective: Any, plain: bool) -> None:
        function = objective.py_func
        try:
            source.source_of(function)
        except Unsupported as problem:
            raise _refusal(function, problem) from None

        class Pipeline(compiler.Compiler):
            def compile_extra(pipeline, _: Any) -> Any:
                # Under the same flags, what is compiled to find types is not compiled again.
                with ConfigStack().enter(pipeline.state.flags.copy()):
                    compiled = self._define(pipeline.state.args)
                try:
                    return super().compile_extra(compiled)
                except Exception as error:  # some forms fail one of Numba's own assertions
                    raise _refusal(function, rejected_by_numba(error)) from error

        stub = _stub(function, self)
        super().__init__(stub, targetoptions=_options(objective), pipeline_class=Pipeline)
        self.objective, self.plain = objective, plain  # `plain` if it is we who jitted it
        self.sources: dict[Any, source.Source] = {}  # of all that was inlined
        self.record: dict[Any, Any] = {}  # for whoever checks it against the function
        self.discarded = False  # by them
        self._key = stub.__closure__[0]

    def compile(self, sig: Any) -> Any:
        """Compile for some types, or load the code if all that it was made from is unchanged."""
        if isinstance(sig, tuple) and isinstance(
            sig[-1], types.StarArgTuple | types.StarArgUniTuple
        ):
            sig = (*sig[:-1], types.Tuple(list(sig[-1])))  # as in a call from Python: compile once
        with global_compiler_lock:
            # The key is taken now, as only now are the function's globals read.
            cached = internals.is_cached_on_disk(self.objective)
            digest = identity.digest(self.objective) if cached else None
            self._key.cell_contents = digest or uuid.uuid4().hex
            internals.cache_on_disk(self, bool(digest))
            return super().compile(sig)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Type a call, with an error in terms of the user's function if the count is wrong."""
        function = self.objective.py_func
        try:
            inspect.signature(self.py_func).bind(*args, **kws)
        except TypeError as error:
            wanted = f"{function.__name__}{inspect.signature(function)}"
            raise TypeError(f"args do not fit {wanted}, which must give only f: {error}") from None
        return super().get_call_template(args, kws)

    def source(self, x: Any, *args: Any) -> str:
        """Return the generated source for arguments like these."""
        return self.generated(x, *args).text

    def generated(self, x: Any, *args: Any) -> Generated:
        """Return the generated source for arguments like these, with its globals."""
        kinds = [typeof(x), typeof(x).copy(layout="C", readonly=False), *map(typeof, args)]
        return self._generate(internals.folded(self, kinds))

    def _generate(self, kinds: tuple[Any, ...]) -> Generated:
        x, g, *_ = kinds
        arrays = all(isinstance(k, types.Array) and k.dtype == types.float64 for k in (x, g))
        if not (arrays and x.ndim == g.ndim and g.layout == "C" and g.mutable):
            raise TypeError(
                "x and g must be float64 arrays of one shape, and g must be contiguous and "
                f"writable; got {x} and {g}"
            )
        if types.pyobject in kinds:
            raise TypeError(
                f"args[{kinds.index(types.pyobject) - 2}] is of a type that Numba cannot take; "
                "pass numbers, NumPy arrays or tuples of them (for pandas, use .to_numpy(); for a "
                "dict or an object, a namedtuple)"
            )
        with global_compiler_lock:
            made = generate(self.objective, kinds, self.plain)
        self.sources |= made.sources
        return made

    def _define(self, kinds: tuple[Any, ...]) -> Any:
        made = self._generate(kinds)
        file = f"<{made.name} {uuid.uuid4().hex[:8]}>"
        linecache.cache[file] = len(made.text), None, made.text.splitlines(keepends=True), file
        # Numba imports this module when it loads the code from its cache.
        namespace = {**made.namespace, "__name__": __name__}
        exec(compile(made.text, file, "exec"), namespace)
        function = namespace[made.name]
        function.__defaults__ = self.py_func.__defaults__
        function.__qualname__ += f"_{self._key.cell_contents[:16]}"  # cached symbols must not clash
        if made.written_args:  # a batch must know this, also of code from the cache
            function.__qualname__ += f"_writes_arg{made.written_args[0]}"
        return function

    def __reduce__(self) -> tuple[Any, ...]:
        # The receiver may have neither the file nor the notebook cell.
        sources = dict(self.sources)
        for function in map(identity.python_function, identity.reachable(self.objective)):
            with suppress(Unsupported):
                if function:
                    sources[source.key_of(function.__code__)] = source.source_of(function)
        return _rebuild, (self.objective, sources, self.plain)


def _rebuild(objective: Any, sources: dict[Any, source.Source], plain: bool = False) -> Gradient:
    source.KNOWN.update(sources)
    return _recalled(objective) or _kept(objective, Gradient(objective, plain))


def _refusal(function: Any, problem: Unsupported) -> DifferentiationError:
    return problem.at(function.__name__, [source.place_of(function)])


def _options(objective: Any) -> dict[str, Any]:
    given = objective.targetoptions
    # With NumPy's error model, an infinite slope is an infinity and not an exception.
    options = {"nopython": True, "error_model": "numpy"}
    options |= {name: given[name] for name in ("nogil", "boundscheck") if name in given}
    if fast := given.get("fastmath"):
        options["fastmath"] = _SAFE_FASTMATH & (fast if isinstance(fast, set) else _SAFE_FASTMATH)
    return options


def _stub(function: Any, compiled: Any) -> Any:
    """Return the function that Numba sees: it gives the signature, and the place for a cache.

    Numba's cache tells functions apart by their closures, so this one has a cell for a key.
    """
    signature = in_place_signature(function)
    namespace = {"_compiled": compiled, "__name__": function.__module__}
    exec(_STUB.format(signature=signature, arguments=str(signature)[1:-1]), namespace)
    stub, code = namespace["make"]("no key yet"), function.__code__
    stub.__code__ = stub.__code__.replace(
        co_filename=code.co_filename, co_firstlineno=code.co_firstlineno
    )
    stub.__name__ = f"{function.__name__}_and_gradient"
    stub.__qualname__ = f"{function.__qualname__}_and_gradient"
    stub.__defaults__ = function.__defaults__
    return stub


class _Memo:
    """A function's gradient, kept on the function, with the values that it was made from."""

    def __init__(self, owner: Any, gradient: Gradient) -> None:
        self.owner, self.gradient = owner, gradient
        self.function = getattr(owner, "py_func", owner)
        self.code, self.defaults = self.function.__code__, self.function.__defaults__
        self.bindings = identity.bindings(self.function)

    def is_current(self, fun: Any) -> bool:
        """Whether the gradient is still that of `fun`."""
        if fun is not self.owner or self.gradient.discarded:  # `functools.wraps` copies attributes
            return False
        if fun is not self.function and fun.overloads:  # Numba has frozen its globals too
            return True
        same = self.function.__code__ is self.code and self.function.__defaults__ is self.defaults
        return same and all(get() is value for get, value in self.bindings)

    def __reduce__(self) -> tuple[Any, ...]:
        return bool, ()  # a function that is pickled by value leaves its gradient behind


def value_and_gradient(fun: Any) -> Gradient:
    """Return the in-place objective for `fun(x, *args) -> f`: the same one, while it is valid."""
    if gradient := _recalled(fun):
        return gradient
    jitted = isinstance(fun, CPUDispatcher)
    if not (callable(fun) or isinstance(fun, Curried)) or is_library(fun) or inspect.isbuiltin(fun):
        raise TypeError(
            "only a plain or @njit function, or a method or partial of one, can be differentiated; "
            f"got {type(fun).__name__}"
        )
    if config.DISABLE_JIT:
        raise DifferentiationError("a gradient cannot be generated under NUMBA_DISABLE_JIT")
    if not (jitted or inspect.isfunction(fun)):
        return Gradient(njit(as_function(fun)), plain=True)
    code = fun.__code__
    if not code.co_argcount or code.co_kwonlyargcount or code.co_flags & inspect.CO_VARKEYWORDS:
        return _kept(fun, Gradient(njit(as_function(fun)), plain=True))
    return _kept(fun, Gradient(fun if jitted else njit(fun), plain=not jitted))


def _recalled(fun: Any) -> Gradient | None:
    memo = getattr(fun, internals.GRADIENT, None)
    return memo.gradient if memo and memo.is_current(fun) else None


def _kept(fun: Any, gradient: Gradient) -> Gradient:
    vars(fun)[internals.GRADIENT] = _Memo(fun, gradient)
    if isinstance(fun, CPUDispatcher):
        internals.watch(fun)
    return gradient
