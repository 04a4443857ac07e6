"""The variables of a function that is being inlined."""

from __future__ import annotations

import ast
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from ..building.builder import Builder, Unreachable
from ..building.values import Value, literal
from ..errors import Unsupported
from ..ir import Block
from ..syntax.source import MISSING, Source, look_up


@dataclass(eq=False)
class Frame:
    """One call of a function."""

    b: Builder
    function: Any  # the Python function whose globals it sees
    source: Source | None  # None for our own definitions, which errors do not mention
    parent: Frame | None  # the frame in which an inner function was defined
    path: Hashable  # the calls that led here
    local_names: set[str]
    variables: dict[str, Value]
    captured: set[str]  # what inner functions read, and so may be needed at any time
    mutated: set[str]  # the names whose items are assigned, or whose methods are called
    arguments: tuple[Value, ...]
    block: Block | None = None  # where the present statement began

    def find(self, name: str) -> Value | None:
        """Return the value of a name, if it has one."""
        if name in self.local_names or name in self.variables:
            return self.variables.get(name)
        if self.parent:
            return self.parent.find(name)
        value = look_up(self.function, name)
        return None if value is MISSING else self.b.globals.bind(value, name)

    def value_of(self, name: str) -> Value:
        """Return the value of a name."""
        value = self.find(name)
        if value is None:
            problem = Unsupported(f"{name} has no value here", "assign it first")
            if name not in self.local_names:
                raise problem
            self.b.doubt(problem)  # an earlier round of a loop may assign it
        return value or literal(0.0)

    @contextmanager
    def visiting(self, node: Any) -> Iterator[None]:
        """Attribute what is built, and any error, to a node."""
        trail, depth = self.b.trail, len(self.b.trail)
        outer = trail[-1]
        if self.source and isinstance(node, ast.expr | ast.stmt):
            trail[-1] = self.source.place(node.lineno)
        try:
            with self.b.at((self.path, node)):
                yield
        except Unreachable:
            trail[depth - 1 :] = [outer]
            raise
        trail[depth - 1 :] = [outer]  # after an error, the trail stays to show where it was
