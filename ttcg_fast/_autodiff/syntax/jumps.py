"""Rewrites `break`, `continue` and `return` as flags, so that every block can be run backwards.

Afterwards a function leaves its value in `RESULT`, every `while` is `while True`, and a loop that
can end early has a last statement `if <flag>: break`. The flags' names are not valid Python, so no
name of the user's can clash with them.
"""

from __future__ import annotations

import ast
import copy
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from .liveness import bound_by, read, walk_scope
from .source import Definition

RESULT = "<result>"
ITEMS = "<items>"  # what a comprehension collects, once it is a loop
_RETURNED = "<returned>"
_NO_VALUE = "raise TypeError('the function ended without returning a value')"


@dataclass(frozen=True)
class _Level:
    """The flags that end the present round of a loop, and the loop itself."""

    skip: str
    stop: str


@lru_cache(maxsize=256)
def without_jumps(tree: Definition, outermost: bool) -> list[ast.stmt]:
    """Return a function's body. The outermost function keeps its returns of constants."""
    if isinstance(tree, ast.Lambda):
        return [assign(RESULT, tree.body, tree.body)]
    gives_value = any(isinstance(n, ast.Return) and n.value for n in walk_scope(tree.body))
    end = ast.parse(_NO_VALUE if gives_value else "return").body[0]
    for node in ast.walk(end):
        ast.copy_location(node, tree)
    rewriter = _Rewriter(bound_by(tree) if outermost else None)
    statements = _WithoutErrstate().visit(copy.deepcopy(tree)).body
    body = rewriter.block([*statements, end], [_Level(_RETURNED, _RETURNED)])
    return [assign(_RETURNED, False, tree), *body]


class _WithoutErrstate(ast.NodeTransformer):
    """Puts the body of each `with np.errstate(...)` in its place, as compiled code never warns."""

    def visit_With(self, node: ast.With) -> Any:
        match self.generic_visit(node):
            case ast.With([ast.withitem(ast.Call(ast.Attribute(_, "errstate"), [], modes), None)]):
                if all(getattr(mode.value, "value", None) in ("ignore", "warn") for mode in modes):
                    return node.body
        return node


def assign(name: str, value: Any, place: Any) -> ast.stmt:
    """Return `name = value`, on the line of `place`."""
    value = value if isinstance(value, ast.expr) else ast.Constant(value)
    return located(ast.Assign([ast.Name(name, ast.Store())], value), place)


def located(node: Any, place: Any) -> Any:
    """Put a new node on the line of `place`."""
    return ast.fix_missing_locations(ast.copy_location(node, place))


def _if(flag: str, then: list[ast.stmt], otherwise: list[ast.stmt], place: Any) -> ast.stmt:
    return located(ast.If(ast.Name(flag, ast.Load()), then, otherwise), place)


class _Rewriter:
    def __init__(self, local_names: set[str] | None) -> None:
        self.local_names = local_names
        self.loops = 0

    def block(self, statements: list[ast.stmt], levels: list[_Level]) -> list[ast.stmt]:
        done: list[ast.stmt] = []
        for position, node in enumerate(statements):
            rest = statements[position + 1 :]
            if isinstance(node, ast.Raise) or self.is_exit(node):
                return [*done, node]
            if isinstance(node, ast.Return | ast.Break | ast.Continue):
                return done + self.jump(node, levels)
            jumps = bool(self.jumps_in([node]))
            if isinstance(node, ast.If):
                arms = [node.body, node.orelse]
                if jumps and any(map(_always_leaves, arms)):
                    arms, rest = [arm if _always_leaves(arm) else arm + rest for arm in arms], []
                then, otherwise = (self.block(arm, levels) for arm in arms)
                done.append(located(ast.If(node.test, then, otherwise), node))
            elif isinstance(node, ast.For | ast.While):
                done += self.loop(node, levels)
            else:
                done.append(node)
            if jumps:
                if rest:
                    done.append(_if(levels[-1].skip, [], self.block(rest, levels), node))
                break
        return done

    def is_exit(self, node: ast.AST) -> bool:
        """Whether it is a return that needs no backward sweep, as its gradient is zero."""
        if self.local_names is None or not isinstance(node, ast.Return) or node.value is None:
            return False
        return not read(node) & self.local_names

    def jumps_in(self, statements: list[ast.stmt]) -> set[type]:
        """Return the kinds of jump that leave these statements."""
        kinds: set[type] = set()
        for node in statements:
            if isinstance(node, ast.Return | ast.Break | ast.Continue) and not self.is_exit(node):
                kinds.add(type(node))
            elif isinstance(node, ast.If):
                kinds |= self.jumps_in(node.body + node.orelse)
            elif isinstance(node, ast.For | ast.While):
                kinds |= self.jumps_in(node.body) & {ast.Return} | self.jumps_in(node.orelse)
        return kinds

    def jump(self, node: ast.stmt, levels: list[_Level]) -> list[ast.stmt]:
        if isinstance(node, ast.Continue):
            return [assign(levels[-1].skip, True, node)]
        left = levels if isinstance(node, ast.Return) else levels[-1:]
        flags = [assign(name, True, node) for level in left for name in (level.skip, level.stop)]
        return [assign(RESULT, node.value, node), *flags] if isinstance(node, ast.Return) else flags

    def loop(self, node: ast.For | ast.While, levels: list[_Level]) -> list[ast.stmt]:
        self.loops += 1
        level = _Level(f"<skip {self.loops}>", f"<stop {self.loops}>")
        body, before = node.body, [assign(level.stop, False, node)]
        ended = f"<ended {self.loops}>"
        if isinstance(node, ast.While):
            finish = [assign(ended, True, node), located(ast.Break(), node)]
            body = [located(ast.If(node.test, body, finish), node)]
            before.append(assign(ended, False, node))
        stops = self.jumps_in(body) - {ast.Continue}
        flags = [assign(level.skip, False, node), assign(level.stop, False, node)]
        body = flags + self.block(body, [*levels, level])
        if stops:
            body.append(_if(level.stop, [ast.Break()], [], node))
        otherwise = self.block(node.orelse, levels)
        if isinstance(node, ast.While):
            loop: ast.stmt = ast.While(ast.Constant(True), body, [])
            after = _if(ended, otherwise, [], node)
        else:
            loop = ast.For(node.target, node.iter, body, [])
            after = _if(level.stop, [], otherwise, node)
        return [*before, located(loop, node), *([after] if otherwise else [])]


def _always_leaves(statements: list[ast.stmt]) -> bool:
    return any(
        isinstance(node, ast.Return | ast.Break | ast.Continue | ast.Raise)
        or (isinstance(node, ast.If) and _always_leaves(node.body) and _always_leaves(node.orelse))
        for node in statements
    )
