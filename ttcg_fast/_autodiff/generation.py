"""Puts the stages together, to give the text of an in-place objective."""

from __future__ import annotations

import ast
import inspect
from dataclasses import dataclass
from typing import Any

from . import ir
from .building.builder import Globals
from .lowering.passes import lower
from .lowering.statements import ZERO_GRADIENT
from .sweeps import tidy
from .sweeps.reverse import Reverser, indented


@dataclass
class Generated:
    """The source of a function, and its globals."""

    name: str
    text: str
    namespace: dict[str, Any]
    sources: dict[Any, Any]
    written_args: list[int]


def in_place_signature(function: Any) -> inspect.Signature:
    """Return the signature of `function` with g after x, and without annotations or defaults."""
    parameters = list(inspect.signature(function, follow_wrapped=False).parameters.values())
    plain = inspect.Parameter.POSITIONAL_OR_KEYWORD
    named = [
        inspect.Parameter(p.name, p.kind if p.kind == p.VAR_POSITIONAL else plain)
        for p in parameters
    ]
    gradient = "g"
    while any(parameter.name == gradient for parameter in parameters):
        gradient += "_"
    return inspect.Signature([named[0], inspect.Parameter(gradient, plain), *named[1:]])


def generate(objective: Any, kinds: tuple[Any, ...], plain: bool) -> Generated:
    """Return the in-place form of a jitted function, for these types of x, g and the rest."""
    function = objective.py_func
    names, constants = list(in_place_signature(function).parameters), Globals()
    program = lower(objective, names, list(kinds), plain, constants)
    x, g, *_ = program.parameters
    clear = f"{g}.fill(0.0)"
    lines = [
        f"if {g}.shape != {x}.shape:",
        "    raise ValueError('g must have the shape of x')",
        clear,
        *(line.replace(ZERO_GRADIENT, clear) for line in Reverser(program).lines()),
        f"return float({program.result})",
    ]
    name = f"{function.__name__.strip('<>')}_and_gradient"
    tree: Any = ast.parse(
        "\n".join([f"def {name}({', '.join(program.parameters)}):", *indented(lines)])
    )
    _shorten(tree, program)
    tidy.give_names(tree, program.hints, {*constants.namespace, name})
    if function.__code__.co_flags & inspect.CO_VARARGS:
        tree.body[0].args.vararg = tree.body[0].args.args.pop()
    text = ast.unparse(tree) + "\n"
    return Generated(name, text, constants.namespace, constants.sources, program.written_args)


def _shorten(tree: Any, program: ir.Program) -> None:
    steps = ir.steps(program.body)
    pinned = {step.target for step in steps if isinstance(step, ir.Let) and not step.pure}
    for step in steps:
        if isinstance(step, ir.Do):
            pinned |= {*step.targets, *set(ir.variables(step.code)) - set(program.types)}

    def is_pure(name: str) -> bool:
        return name not in pinned

    tidy.remove_unused(tree, is_pure)
    tidy.join_statements(tree.body[0], is_pure)
