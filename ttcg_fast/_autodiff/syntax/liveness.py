"""Which variables a piece of Python assigns, and which it still needs."""

from __future__ import annotations

import ast
from collections.abc import Iterable, Iterator

COMPREHENSIONS = (ast.ListComp, ast.GeneratorExp, ast.SetComp, ast.DictComp)
SCOPES = (ast.FunctionDef, ast.Lambda, *COMPREHENSIONS)


def walk_scope(nodes: Iterable[ast.AST]) -> Iterator[ast.AST]:
    """Yield the nodes and all below them, without entering inner scopes."""
    for node in nodes:
        yield node
        if not isinstance(node, SCOPES):
            yield from walk_scope(ast.iter_child_nodes(node))


def assigned(nodes: Iterable[ast.AST]) -> set[str]:
    """Return the names that the nodes bind in their own scope."""
    names = set()
    for node in walk_scope(nodes):
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            names.add(node.id)
        elif isinstance(node, ast.FunctionDef):
            names.add(node.name)
    return names


def mutated(nodes: Iterable[ast.AST]) -> set[str]:
    """Return the names that are used in a way that could change a list."""
    names = set()
    for node in (inner for outer in nodes for inner in ast.walk(outer)):
        match node:
            case ast.Subscript(ast.Name(name), _, ast.Store()) | ast.AugAssign(ast.Name(name)):
                names.add(name)
            case ast.Attribute(ast.Name(name)):
                names.add(name)
    return names


def bound_by(scope: ast.AST) -> set[str]:
    """Return the local names of a function or a comprehension."""
    if isinstance(scope, COMPREHENSIONS):
        return assigned(clause.target for clause in scope.generators)
    assert isinstance(scope, ast.FunctionDef | ast.Lambda)
    parameters = {node.arg for node in ast.walk(scope.args) if isinstance(node, ast.arg)}
    return parameters | assigned(ast.iter_child_nodes(scope))


def read(node: ast.AST) -> set[str]:
    """Return the names that a node reads from the scope in which it stands."""
    if isinstance(node, ast.Name):
        return set() if isinstance(node.ctx, ast.Store) else {node.id}
    names = set().union(*map(read, ast.iter_child_nodes(node)))
    if isinstance(node, ast.AugAssign):
        return names | assigned([node.target])
    if isinstance(node, COMPREHENSIONS):
        return names - bound_by(node) | read(node.generators[0].iter)
    if isinstance(node, ast.FunctionDef | ast.Lambda):
        return names - bound_by(node) | read(node.args)
    return names


def live_before(statements: list[ast.stmt], live: set[str]) -> set[str]:
    """Return the names whose values matter before jump-free statements, given those after."""
    for node in reversed(statements):
        if isinstance(node, ast.If):
            live = read(node.test) | live_before(node.body, live) | live_before(node.orelse, live)
        elif isinstance(node, ast.For):
            live = live | read(node.iter) | live_before(node.body, set()) - assigned([node.target])
        elif isinstance(node, ast.While):
            live = live | live_before(node.body, set())
        elif isinstance(node, ast.Assign | ast.FunctionDef):
            live = live - assigned([node]) | read(node)
        elif isinstance(node, ast.Raise | ast.Return):
            live = read(node)
        else:
            live = live | read(node)
    return live
