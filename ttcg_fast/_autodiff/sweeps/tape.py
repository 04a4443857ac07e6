"""Keeps, for each round of a loop, the values that its backward sweep cannot compute again.

Numbers go on one stack of floats, integers by their bits. Any other variable has a list of its own.
"""

from __future__ import annotations

from typing import Any

from numba import types

from .. import ir
from ..building.control import numpy_name
from ..building.values import REAL, is_mutable

Lines = list[str]


class Tape:
    """The stacks of one program."""

    def __init__(self, program: ir.Program) -> None:
        self.types = program.types
        self.setup: dict[str, None] = {}
        self.deferred = _unshared_shadows(program)

    def keep(self, names: list[str]) -> tuple[Lines, Lines, int]:
        """Return the code that pushes some variables, the code that pops them, and their room."""
        push, pop, room = [], [], 0
        for name in names:
            kind = self.types[name]
            if not isinstance(kind, REAL):
                self.setup[f"_kept{name} = []"] = None
                push.append(f"_kept{name}.append({name})")
                pop.append(f"{name} = _kept{name}.pop()")
                continue
            # An unsigned index spares Numba's test for a negative one.
            slot = f"_tape[np.uintp(_top + {room})]" if room else "_tape[np.uintp(_top)]"
            push.append(f"{slot} = {_as_float(name, kind)}")
            pop.append(f"{name} = {_from_float(slot, kind)}")
            room += 1
        if room:
            self.setup |= dict.fromkeys(["_tape = np.empty(0)", "_top = 0"])
            push, pop = [*push, f"_top += {room}"], [f"_top -= {room}", *pop]
        return push, pop, room

    def plan(
        self, block: ir.Block, own: list[str], needed: set[str], changing: set[str]
    ) -> tuple[list[str], Lines]:
        """Return the needed variables that a block must keep, and code to recompute the others.

        `own` lists its variables in order; `changing` those read from memory that is overwritten.
        """
        lets = {
            node.target: node
            for node in block
            if isinstance(node, ir.Let) and node.target not in changing
            if node.cheap or node.target in self.deferred
        }
        kept: list[str] = []
        again: set[str] = set()

        def missing(name: str) -> list[str]:
            operands = ir.variables(lets[name].code)
            return [other for other in operands if other in own and other not in {*kept, *again}]

        def is_free(name: str) -> bool:
            return name in lets and all(map(is_free, missing(name)))

        def provide(name: str) -> None:
            if name in kept or name in again:
                return
            # An array is rebuilt even from kept operands, as keeping it costs far more.
            if is_free(name) or (name in lets and is_mutable(self.types[name])):
                for other in missing(name):
                    provide(other)
                again.add(name)
            else:
                kept.append(name)

        for name in own:
            if name in needed:
                provide(name)
        return kept, [f"{name} = {lets[name].code}" for name in own if name in again]


def reserve(room: int, rounds: str = "") -> Lines:
    """Return the code that makes room for one round, or for several."""
    needed = f"_top + {room}" + f" * {rounds}" * bool(rounds)
    return [f"if {needed} > _tape.size:", f"    _tape = grown(_tape, _top, {needed})"] * bool(room)


def _as_float(code: str, kind: Any) -> str:
    return f"np.int64({code}).view(np.float64)" if isinstance(kind, types.Integer) else code


def _from_float(code: str, kind: Any) -> str:
    if isinstance(kind, types.Integer):
        code = f"np.float64({code}).view(np.int64)"
    return code if kind in (types.float64, types.int64) else f"{numpy_name(kind)}({code})"


def _unshared_shadows(program: ir.Program) -> set[str]:
    """Return the shadows that the forward sweep need not make, as it passes them to nothing."""
    handed_on = [value for node in ir.walk(program.body) for _, value in ir.handed_on(node)]
    shared = set(ir.variables(" ".join(handed_on)))
    for step in reversed(ir.steps(program.body)):
        if isinstance(step, ir.Let) and step.reads:  # it may be an item of a list
            shared.add(step.target)
        if isinstance(step, ir.Do) or step.target in shared:
            shared.update(ir.variables(step.code))
    return {n for n in program.shadows - shared if isinstance(program.types[n], types.Array)}
