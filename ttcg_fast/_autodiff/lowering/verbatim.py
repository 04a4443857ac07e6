"""Keeps code that does not depend on x as it was written, with only its names changed."""

from __future__ import annotations

import ast
import copy
from typing import Any

from ..building import lists
from ..building.effects import METADATA, is_object
from ..building.values import Atom, Pack, Value, is_mutable
from ..errors import Unsupported
from ..ir import NO_ROOTS, variables
from ..syntax.jumps import ITEMS
from ..syntax.liveness import SCOPES, assigned, bound_by, read
from ..syntax.source import MISSING
from .constants import fold, is_plain
from .frames import Frame


def must_be_lowered(frame: Frame, node: ast.AST) -> bool:
    """Whether a node involves anything active, or anything that Numba could not be given."""
    match node:
        case ast.Name(name):
            return not _is_passive(frame.find(name))
        case ast.Attribute(ast.Name(name), attribute) if attribute in METADATA:
            if isinstance(frame.find(name), Atom) and frame.value_of(name).is_array:
                return False
        case ast.Attribute(_, attribute) if (value := fold(frame, node)) is not MISSING:
            return not _is_passive(frame.b.globals.bind(value, attribute))
        case ast.Call(function, [ast.Name(name)], []) if fold(frame, function) is len:
            if isinstance(frame.find(name), Atom):
                return False
        case ast.NamedExpr() | ast.Attribute(attr="append") | ast.BinOp(op=ast.MatMult()):
            return True
        case ast.IfExp(test) | ast.BoolOp(_, [test, *_]) if is_plain(fold(frame, test)):
            return True  # the other side may not even be valid for these types
    if isinstance(node, SCOPES):
        return not all(_is_passive(frame.find(name)) for name in read(node))
    return any(must_be_lowered(frame, child) for child in ast.iter_child_nodes(node))


def _is_passive(value: Value | None) -> bool:
    if isinstance(value, Pack):
        return all(map(_is_passive, value.items))
    return value is None or (isinstance(value, Atom) and not value.active)


def renamed(frame: Frame, node: ast.AST, names: dict[str, str] | None = None) -> str:
    """Return the code of a node in the generated function. `names` overrides the frame."""
    return ast.unparse(_Renamer(frame, names or {}).visit(copy.deepcopy(node)))


class _Renamer(ast.NodeTransformer):
    def __init__(self, frame: Frame, names: dict[str, str]) -> None:
        self.frame, self.names = frame, names

    def visit(self, node: Any) -> Any:
        if isinstance(node, ast.NamedExpr):
            raise Unsupported("a nested expression assigns with :=", "assign in a statement")
        if isinstance(node, ast.Attribute) and self.names.keys().isdisjoint(read(node)):
            owner, value = fold(self.frame, node.value), fold(self.frame, node)
            if is_object(owner) and value is not MISSING:
                code = self.frame.b.spell(self.frame.b.globals.bind(value, node.attr))
                return ast.parse(code, mode="eval").body
        if isinstance(node, ast.Name):
            code = self.names.get(node.id) or self.frame.b.spell(self.frame.value_of(node.id))
            return ast.parse(code, mode="eval").body
        if (
            isinstance(node, ast.keyword)
            and node.arg == "dtype"
            and fold(self.frame, node.value) is complex
        ):
            return ast.keyword("dtype", ast.parse("np.complex128", mode="eval").body)
        if isinstance(node, ast.arg):
            return ast.arg(self.names[node.arg])
        if isinstance(node, SCOPES):
            inner = {name: self.frame.b.name() for name in sorted(bound_by(node))}
            # The first iterable of a comprehension belongs to the scope outside.
            first = getattr(node, "generators", [None])[0]
            iterable = first and self.visit(copy.deepcopy(first.iter))
            node = _Renamer(self.frame, self.names | inner).generic_visit(node)
            if first:
                first.iter = iterable
            return node
        return self.generic_visit(node)


def empty_container(frame: Frame, name: str, node: ast.expr) -> Atom | None:
    """Return `[]`, `{}`, `List()` or `Dict()`, whose type depends on what is later put in it."""
    match node:
        case ast.List([]):
            maker = "list"
        case ast.Dict([]):
            maker = "dict"
        case ast.Call(function, [], []):
            maker = getattr(fold(frame, function), "__name__", "")
        case ast.Call(ast.Attribute(_, "empty_list")) if frame.b.here in frame.b.facts.shadowed:
            maker = "List"
        case _:
            return None
    if maker not in ("list", "dict", "List", "Dict"):
        return None
    if maker == "List" and frame.b.here in frame.b.facts.shadowed:
        return lists.empty(frame.b, frame.b.here)  # a plain list does the same, and has a shadow
    if name == ITEMS:
        frame.b.comprehensions.add(frame.b.here)
    kind, kinds = None, tuple(value.type for value in frame.arguments)
    if frame.source and frame.parent is None and None not in kinds:
        kind = frame.b.globals.oracle.locals_of(frame.function, kinds).get(name)
    if maker == "list" or (maker == "List" and kind is None):
        return lists.empty(frame.b, frame.b.here, kind)
    return frame.b.constant(renamed(frame, node), frame.b.here, kind)


def keep_statement(frame: Frame, node: ast.stmt, live: set[str]) -> None:
    """Add a statement such as `try` or `with`, which must not involve anything active."""
    b = frame.b
    jumps = any(isinstance(n, ast.Return | ast.Break | ast.Continue) for n in ast.walk(node))
    if jumps or not all(_is_passive(frame.find(name)) for name in read(node)):
        raise Unsupported(
            f"a `{ast.unparse(node).split()[0].rstrip(':')}` statement involves x, or has a jump",
            "test with `if` instead, or move what does not depend on x to a function of its own",
        )
    names = {name: b.name() for name in sorted(assigned([node]))}
    before = [name for name in names if name in frame.variables and name in live | read(node)]
    lines = [f"{names[name]} = {b.spell(frame.value_of(name))}" for name in before]
    code = "\n".join([*lines, renamed(frame, node, names)])
    roots = b.roots_of(variables(code)) | {b.here}
    kinds = {name: b.type_of(names[name], after=code) for name in names if name in live}
    for name, kind in kinds.items():
        frame.variables[name] = b.declare(
            Atom(names[name], kind, roots=roots if is_mutable(kind) else NO_ROOTS)
        )
    b.effect(code, tuple(names.values()))
