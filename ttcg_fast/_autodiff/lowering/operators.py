"""Lowers an operator, once its operands are built."""

from __future__ import annotations

import ast
from dataclasses import replace

from ..building import arrays, indexing
from ..building.builder import Builder
from ..building.inference import SYMBOLS
from ..building.values import Atom, Lazy, Pack, Routine, Value, is_discrete, known
from ..rules import complex_numbers
from ..rules.definitions import sequences
from ..rules.table import RULES
from .constants import OPERATORS


def operate(b: Builder, op: ast.AST, *operands: Value) -> Value:
    """Apply an operator."""
    if any(operand.is_array for operand in operands) and type(op) in OPERATORS:
        operands = tuple(
            indexing.as_array(b, v) if v.is_list or v.is_tuple else v for v in operands
        )
    if isinstance(op, ast.Add) and all(operand.is_tuple for operand in operands):
        joined = sum((indexing.items(b, operand) for operand in operands), ())
        return Pack(joined, list if operands[0].kind is list else tuple)
    if isinstance(op, ast.Mult) and isinstance(operands[0], Pack):
        return replace(operands[0], items=operands[0].items * known(operands[1], "the count"))
    joins = all(value.is_list or value.is_tuple for value in operands)
    if isinstance(op, ast.Add) and joins and any(value.active for value in operands):
        return b.call(Routine(sequences.joined), list(operands), {})
    if result := complex_numbers.apply(b, OPERATORS.get(type(op)), operands, {}):
        return result
    rule = RULES.get(OPERATORS.get(type(op)))
    if rule and any(_needs_rule(op, operand) for operand in operands):
        if isinstance(rule, arrays.Formula):
            return arrays.elementwise(b, rule, operands)
        return rule(b, *operands)
    *left, right = map(b.spell, operands)
    return b.constant(" ".join([*left, SYMBOLS[type(op)], right]))


def _needs_rule(op: ast.AST, operand: Value) -> bool:
    """Whether it is an operand with which an operator cannot be left to Numba."""
    if isinstance(op, ast.MatMult) and isinstance(operand, Atom) and operand.is_array:
        return operand.active or is_discrete(operand.type)  # BLAS takes only floats
    return operand.active or isinstance(operand, Lazy)
