"""What code that is kept as written may read, write and alias. In doubt, it assumes the worst."""

from __future__ import annotations

import ast
import math
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
from numba import types

from . import runtime
from .ir import variables

METADATA = {"shape", "size", "ndim", "dtype"}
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
    """Tell one of NumPy's functions, other than those that draw random numbers."""
    module = getattr(function, "__module__", None) or ""
    inside = module.partition(".")[0] == "numpy" and "random" not in module
    return inside or isinstance(function, np.ufunc)


def is_helper(function: Any) -> bool:
    """Tell a function of `math`, or of the generated code's own."""
    return getattr(function, "__module__", None) in ("math", "cmath", runtime.__name__)


@dataclass
class _Judge:
    namespace: dict[str, Any]
    scope: dict[str, Any]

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
        return is_helper(function) or any(function is other for other in _PURE)

    def is_cheap(self, call: ast.Call) -> bool:
        function = self.resolve(call.func)
        if function is min or function is max:
            return len(call.args) > 1
        return any(function is other for other in _CHEAP)

    def is_fresh(self, node: ast.expr) -> bool:
        if isinstance(node, ast.Call):
            function = self.resolve(node.func)
            name = getattr(node.func, "attr", "") if function is None else function.__name__
            return (function is None or is_numpy(function)) and (
                self.is_pure(node) and name not in _VIEWS
            )
        return isinstance(node, ast.BinOp | ast.UnaryOp | ast.Compare | ast.List | ast.ListComp)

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
