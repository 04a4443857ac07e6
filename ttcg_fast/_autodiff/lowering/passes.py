"""Lowers an objective for given argument types, in passes, until nothing more is learnt."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any

from numba import typeof, types

from .. import ir
from ..building import arrays, indexing
from ..building.builder import Builder, Facts, Globals, Outdated, Unreachable
from ..building.effects import only_computes
from ..building.values import Atom, Pack, Routine, Value, is_mutable, literal
from ..errors import Unsupported
from ..rules.operations import conversions
from ..syntax.source import place_of
from . import calls

_ARGUMENTS = frozenset(["args"])  # one root for all, as the caller may pass the same array twice
_X = frozenset(["x"])
_ANY_SCRATCH = "scratch"  # a site that is marked as soon as any argument is


def lower(
    objective: Any, names: list[str], kinds: list[Any], plain: bool, constants: Globals
) -> ir.Program:
    """Lower a jitted function, given the names and types of x, g and its other parameters."""
    facts = Facts()
    while True:
        learnt = len(facts)
        b = Builder(facts, constants)
        b.call, b.jitted = partial(calls.call, b), not plain
        try:
            program = _one_pass(b, objective, names, kinds)
        except Outdated:
            continue
        except Unsupported as problem:
            b.doubt(problem)
        except Exception as error:
            # A form that no rule foresaw. The user still needs the line and a workaround.
            unforeseen = Unsupported(f"this form is not supported ({error!r})")
            unforeseen.__cause__ = error
            b.doubt(unforeseen)
        if len(facts) == learnt and b.doubts:
            facts.peeled |= b.unsettled  # a last resort, as it doubles their code
        if len(facts) == learnt:
            break
    only_computes.cache_clear()  # which would keep the user's functions alive
    if b.doubts:
        first, trail = b.doubts[0]
        places = trail if any(trail) else [place_of(objective.py_func)]
        raise first.at(objective.py_func.__name__, places) from first.__cause__
    return program


def _one_pass(b: Builder, objective: Any, names: list[str], kinds: list[Any]) -> ir.Program:
    kinds = [typeof(k.value) if isinstance(k, types.Omitted) else types.unliteral(k) for k in kinds]
    x, g, *others = parameters = [b.variable(kind) for kind in kinds]
    b.hints |= {parameter.code: name for parameter, name in zip(parameters, names, strict=True)}
    if x.type.layout != "C" or b.facts.written >= _X:  # the caller's x must not change
        x = b.constant(f"{x}.copy()", kind=x.type.copy(layout="C", readonly=False))
    point = b.declare(replace(x, active=True, shadow=g.code, roots=_X))
    leaves: list[Atom] = []
    values = [_argument(b, other, other.code, leaves) for other in others]
    _keep_apart(b, leaves, objective.py_func)
    result = literal(0.0)
    with suppress(Unreachable):
        declared = calls.as_declared(b, objective, [point, *values])
        variables = dict(zip([names[0], *names[2:]], declared, strict=True))
        result = _number(b, calls.enter(b, Routine(objective.py_func), variables, outermost=True))
    active = {name for name, atom in b.atoms.items() if atom.active and not atom.ndim}
    shadows = {atom.shadow: name for name, atom in b.atoms.items() if atom.shadow}
    volatile = frozenset(b.facts.volatile)
    hints = {shadow: f"d_{b.hints[name]}" for shadow, name in shadows.items() if name in b.hints}
    codes = [parameter.code for parameter in parameters]
    changed = ir.written(b.block) | volatile
    written = [k for k, value in enumerate(values) if value.roots & changed]
    return ir.Program(
        codes, b.block, result.code, b.types, active, {*shadows}, volatile, hints | b.hints, written
    )


def _argument(b: Builder, value: Atom, site: Any, leaves: list[Atom]) -> Value:
    """Return an argument. One that is used as scratch space gets a shadow and its own root."""
    if not is_mutable(value.type):
        return value
    own, scratch = frozenset([site]), site in b.facts.shadowed
    if value.is_tuple and (scratch or _ANY_SCRATCH in b.facts.shadowed):
        items: Any = indexing.items(b, value)
        inner = [_argument(b, item, (site, k), leaves) for k, item in enumerate(items)]
        return Pack(tuple(inner), getattr(value.type, "instance_class", tuple))
    value = b.declare(replace(value, roots=own if scratch else _ARGUMENTS, sites=own))
    if scratch:
        b.facts.shadowed.add(_ANY_SCRATCH)  # so that every array in a tuple is checked against it
        value = b.with_shadow(value)
    if value.is_array:
        leaves.append(value)
    return value


def _keep_apart(b: Builder, leaves: list[Atom], function: Any) -> None:
    """Check at run time that no scratch array overlaps another argument."""
    problem = Unsupported(
        "an array in args that it writes to overlaps another",
        "pass a copy, or make the scratch array in the function",
    )
    b.trail.append(place_of(function))
    for first, second in combinations(leaves, 2):
        if first.active or second.active:
            b.require(f"not overlap({first}, {second})", problem)
    b.trail.pop()


def _number(b: Builder, result: Value) -> Atom:
    if result.is_tuple or result.type == types.none:
        raise Unsupported(
            "it must return one number",
            "return f alone; a function that returns (f, gradient) takes jac=True",
        )
    value: Any = arrays.numeric(b, result)
    if value.is_array:
        value = conversions.ravel(b, value)
        message = "fun must return a scalar; got an array of another size"
        b.emit(ir.Do(code=f"if {value}.size != 1: raise ValueError({message!r})"))
        value = arrays.load(b, value, "0")
    return value
