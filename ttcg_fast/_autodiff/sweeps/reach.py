"""Finds where an adjoint may be infinite, and which shadows never receive one."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable

from .. import ir


def behind_steep_slopes(program: ir.Program) -> set[Hashable]:
    """Return the variables and roots that lead to an operation whose slope may be infinite."""
    sources: dict[Hashable, set[Hashable]] = defaultdict(set)
    pending: list[Hashable] = []
    for root in program.volatile:
        sources[root] |= program.volatile
    for node in ir.walk(program.body):
        if isinstance(node, ir.Let):
            operands = {operand for operand, _ in node.partials}
            pending += operands if node.steep else ()
            for made in (node.target, *node.allocates):
                sources[made] |= operands | node.reads
        elif isinstance(node, ir.Do):
            for root in node.writes:
                sources[root].add(node.source)
        for name, value in ir.handed_on(node):
            sources[name].add(value)
    found = set(pending)
    while pending:
        new = sources[pending.pop()] - found
        found |= new
        pending += new
    return found


def drop_unused_results(program: ir.Program) -> None:
    """Remove the backward code of each matrix result that nothing reads, such as spare factors."""
    mentions = Counter[str]()
    for node in ir.walk(program.body):
        codes = [value for _, value in ir.handed_on(node)]
        if isinstance(node, ir.Let | ir.Do):
            codes = [node.code, node.backward, getattr(node, "slot", "")]
        mentions.update(ir.variables(" ".join(codes)))
    for step in ir.steps(program.body):
        if isinstance(step, ir.Do) and mentions[step.passes_on] == 1:
            step.backward = ""
