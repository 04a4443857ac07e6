"""The program between lowering and reversal: structured, with each variable assigned once.

Code is held as Python text, in which every variable is spelled `_v<number>`. A *root* stands for
one allocation; arrays with no root in common cannot overlap.
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any

Roots = frozenset[Hashable]
NO_ROOTS: Roots = frozenset()
ADJOINT = "_adjoint"  # in `Let.backward`, the adjoint of the target
VALUE = "_value"  # in a derivative, the target
Place = tuple[str, int, str]  # a file, a line and its text
VARIABLE = re.compile(r"(?<![\w.])_v\d+\b")


def variables(code: str) -> list[str]:
    """Return the variables in some code, each once, in order."""
    return list(dict.fromkeys(VARIABLE.findall(code)))


@dataclass(eq=False, kw_only=True)
class Step:
    """A statement with no block of its own, and the memory that it touches."""

    code: str
    reads: Roots = NO_ROOTS
    writes: Roots = NO_ROOTS
    pure: bool = True  # it does nothing but give its value and write to `writes`


@dataclass(eq=False, kw_only=True)
class Let(Step):
    """`target = code`."""

    target: str
    cheap: bool = False  # better computed again than stored
    allocates: Roots = NO_ROOTS
    partials: list[tuple[str, str]] = field(default_factory=list)  # (active operand, derivative)
    selects: bool = False  # an operand may play no part in the value
    steep: bool = False  # its slope may be infinite where its value is finite
    backward: str = ""  # adds to the shadows of the arrays that it reads


@dataclass(eq=False, kw_only=True)
class Do(Step):
    """Any other statement. If it stores the active `source`, `slot` holds the adjoint of that."""

    targets: tuple[str, ...] = ()
    source: str = ""
    slot: str = ""
    backward: str = ""
    passes_on: str = ""  # the shadow without which `backward` has nothing to do


@dataclass(eq=False)
class Merge:
    """A variable that takes one of two values, as a branch went."""

    name: str
    values: tuple[str, str]


@dataclass(eq=False)
class Branch:
    """`if test: arms[0]`, `else: arms[1]`. The first arm may leave the function."""

    test: str
    arms: tuple[Block, Block]
    merges: list[Merge] = field(default_factory=list)
    leaves: bool = False


@dataclass(eq=False)
class Carried:
    """A variable that starts as `first`, is `following` after each round, and ends as `last`."""

    name: str
    first: str
    following: str
    last: str


@dataclass(eq=False)
class Loop:
    """A loop of `index` over `range(count)`, or over `iterable`, or with neither, for ever."""

    index: str
    count: str
    iterable: str
    body: Block
    carried: list[Carried]
    stop: str  # if it holds after a round, the loop ends
    rounds: str  # the variable that counts them


Node = Let | Do | Branch | Loop
Block = list[Node]


@dataclass
class Program:
    """A lowered function."""

    parameters: list[str]  # x, g and the rest
    body: Block
    result: str
    types: dict[str, Any]
    active: set[str]  # the numbers that have adjoints
    shadows: set[str]
    volatile: Roots  # these may change at any time, through a container that holds them
    hints: dict[str, str]  # names for the reader
    written_args: list[int]  # the positions, among the args, of those that it may write to


def walk(block: Block) -> Iterator[Node]:
    """Yield every node of a block, at any depth."""
    for node in block:
        yield node
        if isinstance(node, Branch):
            yield from walk(node.arms[0] + node.arms[1])
        elif isinstance(node, Loop):
            yield from walk(node.body)


def steps(block: Block) -> list[Let | Do]:
    """Return the plain statements of a block, at any depth."""
    return [node for node in walk(block) if isinstance(node, Let | Do)]


def written(block: Block) -> Roots:
    """Return the roots that a block may write to."""
    return NO_ROOTS.union(*(step.writes for step in steps(block)))


def defined(node: Node) -> list[str]:
    """Return the variables that a node adds to its block."""
    if isinstance(node, Let):
        return [node.target]
    if isinstance(node, Do):
        return list(node.targets)
    if isinstance(node, Branch):
        return [merge.name for merge in node.merges]
    return [node.rounds, *(carried.last for carried in node.carried)]


def bound(node: Node) -> list[str]:
    """Return the variables that a node adds to its block, and those that a loop gives its body."""
    if isinstance(node, Loop):
        return [*defined(node), node.index, *(carried.name for carried in node.carried)]
    return defined(node)


def handed_on(node: Node) -> list[tuple[str, str]]:
    """Return each variable of a branch or a loop, paired with each code that it may take."""
    if isinstance(node, Branch):
        return [(merge.name, value) for merge in node.merges for value in merge.values]
    carried = node.carried if isinstance(node, Loop) else []
    inward = [(c.name, value) for c in carried for value in (c.first, c.following)]
    return inward + [(c.last, c.name) for c in carried]
