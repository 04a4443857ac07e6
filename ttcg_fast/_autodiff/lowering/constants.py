"""Decides the expressions whose values follow from types and constants alone."""

from __future__ import annotations

import ast
import operator
from contextlib import suppress
from types import ModuleType
from typing import Any

import numpy as np
from numba import types

from ..building.effects import is_object
from ..building.inference import type_of_constant
from ..building.values import REAL, Complex, Conflict, Pack
from ..syntax.source import MISSING
from .frames import Frame

OPERATORS: dict[type, Any] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv, ast.Mod: operator.mod, ast.Pow: operator.pow,
    ast.MatMult: operator.matmul, ast.BitAnd: operator.and_, ast.BitOr: operator.or_,
    ast.BitXor: operator.xor, ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt,
    ast.GtE: operator.ge, ast.Eq: operator.eq, ast.NotEq: operator.ne, ast.USub: operator.neg,
    ast.UAdd: operator.pos, ast.Invert: operator.invert, ast.Not: operator.not_,
}  # fmt: skip
# Others are left to Numba, whose integers wrap and whose division does not raise here.
_FOLDED = (ast.Add, ast.Sub, ast.USub, ast.Not, ast.cmpop)


def fold(frame: Frame, node: ast.expr) -> Any:
    """Return the value of an expression, or `MISSING` if it is known only at run time."""
    value: Any
    match node:
        case ast.Constant(value):
            return value
        case ast.Name(name):
            return getattr(frame.find(name), "known", MISSING)
        case ast.Attribute(base, name):
            return _attribute(frame, base, name)
        case ast.Compare(ast.Name(name), [ast.Is() | ast.IsNot() as op], [ast.Constant(None)]):
            value = frame.find(name)
            undecided = isinstance(getattr(value, "type", None), types.Optional)
            if value and not undecided and not isinstance(value, Conflict):
                return value.is_none == isinstance(op, ast.Is)
        case ast.UnaryOp(op, operand):
            return _apply(op, fold(frame, operand))
        case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]):
            return _apply(op, fold(frame, left), fold(frame, right))
        case ast.BoolOp(op, values):
            for value in (fold(frame, value) for value in values):
                if not is_plain(value):
                    return MISSING
                if bool(value) == isinstance(op, ast.Or):
                    break
            return value
        case ast.Call(function, [ast.Name(name)], []) if fold(frame, function) is len:
            value = frame.find(name)
            if value and value.is_tuple:
                return len(value.items if isinstance(value, Pack) else value.type)
    return MISSING


def is_plain(value: Any) -> bool:
    """Whether it is a constant whose truth and comparisons are the same in Python as in Numba."""
    return value is None or isinstance(value, bool | int | float | str | np.bool_)


def _attribute(frame: Frame, base: ast.expr, name: str) -> Any:
    owner = fold(frame, base)
    if isinstance(owner, ModuleType) or (is_object(owner) and type_of_constant(owner) is None):
        return getattr(owner, name, MISSING)
    value = frame.find(base.id) if isinstance(base, ast.Name) else None
    value = value.real if isinstance(value, Complex) else value
    has_axes = value and (value.is_array or isinstance(value.type, REAL))
    return value.ndim if value and has_axes and name == "ndim" else MISSING


def _apply(op: ast.AST, *values: Any) -> Any:
    if isinstance(op, _FOLDED) and type(op) in OPERATORS and all(map(is_plain, values)):
        with suppress(TypeError):
            result = OPERATORS[type(op)](*values)
            if not (isinstance(result, int) and abs(result) >= 2**62):
                return result
    return MISSING
