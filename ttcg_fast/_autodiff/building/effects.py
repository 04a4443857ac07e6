"""What code that is kept as written may read, write and alias. In doubt, it assumes the worst."""

from __future__ import annotations

import ast
import inspect
import math
from dataclasses import dataclass
from functools import lru_cache, partial
from types import MethodType, ModuleType
from typing import Any

import numpy as np
from numba import types
from numba.extending import is_jitted

from .. import runtime
from ..errors import Unsupported
from ..ir import variables
from ..syntax.liveness import SCOPES, walk_scope
from ..syntax.source import look_up, names_used, source_of

METADATA = {"shape", "size", "ndim", "dtype"}
_NOT_READ = {"builtins", "itertools", "numba", "numpy", "scipy"}
_CHEAP = (len, int, float, bool, abs, min, max, range, slice, np.int64, math.floor, math.ceil)
_PURE = (*_CHEAP, sum, round, pow, divmod, enumerate, zip, sorted, list, any, all, isinstance)
_WRITERS = {"put", "put_along_axis", "putmask", "place", "copyto", "fill_diagonal", "nan_to_num"}
_POSITION_OF_OUT = {"dot": 2, "outer": 2, "clip": 3, "round": 2, "around": 2}
_VIEWS = {
    "array_split", "as_strided", "asanyarray", "asarray", "asarray_chkfinite", "ascontiguousarray",
    "asfarray", "asfortranarray", "atleast_1d", "atleast_2d", "atleast_3d", "broadcast_arrays",
    "broadcast_to", "diagonal", "diff", "dsplit", "expand_dims", "flip", "fliplr", "flipud",
    "frombuffer", "hsplit", "imag", "moveaxis", "ndenumerate", "nditer", "ravel", "real",
    "real_if_close", "reshape", "rollaxis", "rot90", "sliding_window_view", "split", "squeeze",
    "swapaxes", "transpose", "trim_zeros", "view", "vsplit",
}  # fmt: skip
_PURE_METHODS = {
    "all", "any", "argmax", "argmin", "argsort", "astype", "copy", "cumprod", "cumsum", "dot",
    "flatten", "item", "max", "mean", "min", "nonzero", "prod", "ravel", "repeat", "reshape", "std",
    "sum", "take", "transpose", "var", "view",
}  # fmt: skip


@dataclass(frozen=True)
class Effects:
    """The verdict on one expression."""

    pure: bool  # it writes nothing, and gives the same value when run again
    cheap: bool  # it calls nothing that takes time
    fresh: bool  # an array that it gives shares no memory with any other
    read: list[str]  # the variables whose contents it uses, and not just their shape


def effects_of(code: str, namespace: dict[str, Any], scope: dict[str, Any]) -> Effects:
    """Judge an expression, given its globals and the types of its variables."""
    tree = ast.parse(code, mode="eval").body
    judge = _Judge(namespace, scope)
    calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
    pure = all(map(judge.is_pure, calls))
    loops = any(isinstance(node, ast.comprehension) for node in ast.walk(tree))
    cheap = pure and not loops and all(map(judge.is_cheap, calls))
    return Effects(pure, cheap, judge.is_fresh(tree), judge.read(tree))


def is_numpy(function: Any) -> bool:
    """Whether it is one of NumPy's functions, other than those that draw random numbers."""
    module = getattr(function, "__module__", None) or ""
    inside = module.partition(".")[0] == "numpy" and "random" not in module
    return inside or isinstance(function, np.ufunc)


def is_library(function: Any) -> bool:
    """Whether it is a function of NumPy or SciPy, whose source is never followed."""
    return is_numpy(function) or str(getattr(function, "__module__", "")).startswith("scipy.")


def is_object(value: Any) -> bool:
    """Whether it is a partial, a method or the user's object or class, whose parts are read."""
    kind = value if isinstance(value, type) else type(value)
    return kind in (partial, MethodType) or kind.__module__.partition(".")[0] not in _NOT_READ


def is_helper(function: Any) -> bool:
    """Whether it is a function of `math`, or of the generated code's own."""
    return getattr(function, "__module__", None) in ("math", "cmath", runtime.__name__)


@lru_cache(maxsize=256)
def only_computes(function: Any, callers: tuple[Any, ...]) -> bool:
    """Whether a function of the user's clearly writes only to values that it has made."""
    try:
        tree = source_of(function).tree
    except Unsupported:
        return False
    nodes = list(walk_scope(tree.body if isinstance(tree.body, list) else [tree.body]))
    outer = {name: look_up(function, name) for name in names_used(function.__code__)[0]}
    judge = _Judge(outer, {}, (*callers, function))
    # A variable is its own if every binding of it is a plain assignment of something new.
    new = [
        node.targets[0] if isinstance(node, ast.Assign) else node.target
        for node in nodes
        if isinstance(node, ast.AugAssign)
        or (isinstance(node, ast.Assign) and judge.is_fresh(node.value))
    ]
    bindings = [n for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)]
    foreign = {node.id for node in bindings if node not in new}
    own = {node.id for node in bindings} - foreign - set(inspect.signature(function).parameters)

    def is_harmless(node: ast.AST) -> bool:
        match node:
            case ast.Call(ast.Attribute()) if judge.resolve(node.func) is None:
                return False  # with no types, a method could be anything
            case ast.Call():
                return judge.is_pure(node)
            case ast.AugAssign(ast.Name(name)) | ast.Subscript(ast.Name(name), _, ast.Store()):
                return name in own
            case ast.Subscript(ctx=ast.Store()) | ast.Attribute(ctx=ast.Store()):
                return False
        return not isinstance(node, (ast.Raise, ast.Assert, ast.With, ast.Delete, *SCOPES))

    return function not in callers and all(map(is_harmless, nodes))


@dataclass
class _Judge:
    namespace: dict[str, Any]
    scope: dict[str, Any]
    callers: tuple[Any, ...] = ()

    def resolve(self, node: ast.expr) -> Any:
        if isinstance(node, ast.Attribute):
            base = self.resolve(node.value)
            return getattr(base, node.attr, None) if isinstance(base, ModuleType) else None
        return self.namespace.get(node.id) if isinstance(node, ast.Name) else None

    def is_array(self, node: ast.expr) -> bool:
        return isinstance(node, ast.Name) and isinstance(self.scope.get(node.id), types.Array)

    def is_pure(self, call: ast.Call) -> bool:
        function = self.resolve(call.func)
        if any(keyword.arg == "out" for keyword in call.keywords):
            return False
        if function is None:
            # A jitclass may give one of these names to a method that writes.
            owners = [self.scope.get(name) for name in variables(ast.unparse(call.func))]
            custom = any(isinstance(owner, types.ClassInstanceType) for owner in owners)
            return not custom and getattr(call.func, "attr", "") in _PURE_METHODS
        if is_numpy(function):
            name = function.__name__
            inputs = getattr(function, "nin", _POSITION_OF_OUT.get(name, math.inf))
            return name not in _WRITERS and len(call.args) <= inputs
        if is_jitted(function):
            return only_computes(function.py_func, self.callers)
        return is_helper(function) or any(function is other for other in _PURE)

    def is_cheap(self, call: ast.Call) -> bool:
        function = self.resolve(call.func)
        if function is min or function is max:
            return len(call.args) > 1
        return any(function is other for other in _CHEAP)

    def is_fresh(self, node: ast.expr) -> bool:
        if isinstance(node, ast.Call):
            function = self.resolve(node.func)
            name = getattr(function, "__name__", getattr(node.func, "attr", ""))
            return (function is None or is_numpy(function)) and (
                self.is_pure(node) and name not in _VIEWS
            )
        made = ast.Constant | ast.BinOp | ast.UnaryOp | ast.Compare | ast.List | ast.ListComp
        return isinstance(node, made)

    def read(self, node: ast.AST) -> list[str]:
        match node:
            case ast.Attribute(base, name) if name in METADATA and self.is_array(base):
                return []
            case ast.Call(function, [base]) if self.resolve(function) is len:
                if self.is_array(base):
                    return []
            case ast.Name(name) if name in self.scope:
                return [name]
        return [name for child in ast.iter_child_nodes(node) for name in self.read(child)]
