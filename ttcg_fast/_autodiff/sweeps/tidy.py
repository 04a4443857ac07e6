"""Shortens generated code, which makes it easier to read and quicker to compile."""

from __future__ import annotations

import ast
import keyword
import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from ..syntax.liveness import SCOPES

Test = Callable[[str], bool]


def _blocks(node: Any) -> Iterator[list[ast.stmt]]:
    """Yield the blocks of generated statements, the innermost first."""
    if isinstance(node, ast.Module | ast.FunctionDef | ast.If | ast.For | ast.While):
        for block in (node.body, getattr(node, "orelse", [])):
            for inner in block:
                yield from _blocks(inner)
            yield block


def _names(node: ast.AST) -> list[ast.Name]:
    return [inner for inner in ast.walk(node) if isinstance(inner, ast.Name)]


def _target(node: ast.stmt, is_pure: Test) -> str:
    """Return the variable that a statement assigns, if it does nothing else."""
    match node:
        case ast.Assign([ast.Name(name)]) | ast.AugAssign(ast.Name(name)) if is_pure(name):
            return name
    return ""


def remove_unused(tree: ast.AST, is_pure: Test) -> None:
    """Remove the assignments to pure variables that nothing needs, and blocks left empty."""
    while True:
        needs: dict[str, set[str]] = {"": set()}
        for block in _blocks(tree):
            for node in block:
                head = getattr(node, "test", None) or getattr(node, "iter", None) or node
                if not isinstance(node, ast.FunctionDef):
                    needs.setdefault(_target(node, is_pure), set()).update(
                        n.id for n in _names(head)
                    )
        used, pending = {""}, [""]
        while pending:
            new = needs.get(pending.pop(), set()) - used
            used |= new
            pending += new
        removed = False
        for block in _blocks(tree):
            kept = [node for node in block if _target(node, is_pure) in used and not _is_idle(node)]
            removed |= len(kept) < len(block)
            block[:] = kept
        if not removed:
            break
    _fill_empty_blocks(tree)


def _fill_empty_blocks(tree: ast.AST) -> None:
    for node in ast.walk(tree):
        if isinstance(node, ast.If) and not node.body:
            node.test, node.body, node.orelse = ast.UnaryOp(ast.Not(), node.test), node.orelse, []
        elif isinstance(node, ast.While | ast.For) and not node.body:
            node.body = [ast.Pass()]


def _is_idle(node: ast.stmt) -> bool:
    if isinstance(node, ast.For):
        return not node.body and isinstance(node.iter, ast.Call)
    return isinstance(node, ast.Pass) or (isinstance(node, ast.If) and not node.body + node.orelse)


def join_statements(function: ast.FunctionDef, is_pure: Test) -> None:
    """Move each value that only the next statement uses into that statement."""
    counts = Counter(name.id for name in _names(function))
    for block in _blocks(function):
        for k in range(len(block) - 2, -1, -1):
            node, following = block[k], block[k + 1]
            name = _target(node, is_pure)
            if not (name and isinstance(node, ast.Assign) and counts[name] == 2):
                continue
            head = following.test if isinstance(following, ast.If) else following
            plain = isinstance(following, ast.If | ast.Return) or _target(following, is_pure)
            deferred = any(isinstance(inner, SCOPES) for inner in ast.walk(head))
            uses = [n for n in _names(head) if n.id == name and isinstance(n.ctx, ast.Load)]
            if (plain or _is_store(following)) and uses and not deferred and _is_short(node, head):
                joined = _Substitute(uses[0], node.value).visit(head)
                if isinstance(following, ast.If):
                    following.test = joined
                del block[k]


def _is_store(node: ast.stmt) -> bool:
    match node:
        case ast.Assign([ast.Subscript()]) | ast.AugAssign(ast.Subscript()):
            return True
    return False


def _is_short(*nodes: ast.AST) -> bool:
    # Numba reads np.array([...]) as a whole, so a list must not be moved into such a call.
    parts = [inner for node in nodes for inner in ast.walk(node) if isinstance(inner, ast.expr)]
    return len(parts) < 32 and not any(isinstance(part, (ast.List, *SCOPES)) for part in parts)


class _Substitute(ast.NodeTransformer):
    def __init__(self, old: ast.AST, new: ast.AST) -> None:
        self.old, self.new = old, new

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return self.new if node is self.old else node


def give_names(tree: ast.AST, hints: dict[str, str], taken: set[str]) -> None:
    """Name the generated variables after the user's, where there is one."""
    chosen: dict[str, str] = {}
    taken, numbers = set(taken), Counter[str]()

    def name_for(name: str) -> str:
        if name not in chosen:
            stem = stem_of(name)
            new = stem
            while new in taken or (new == "t" and name not in hints) or keyword.iskeyword(new):
                numbers[stem] += 1
                new = f"{stem}{'_' * (stem != 't')}{numbers[stem]}"
            taken.add(new)
            chosen[name] = new
        return chosen[name]

    def stem_of(name: str) -> str:
        if match := re.fullmatch(r"_(d|kept|next)(_v.*)", name):
            return f"{match[1]}_{name_for(match[2])}"
        if re.match(r"_[vw]\d", name):
            return hints.get(name.partition("_again")[0], "t")
        return name[1:]

    nodes: Any = [node for node in ast.walk(tree) if isinstance(node, ast.Name | ast.arg)]
    for node in sorted(nodes, key=lambda node: (node.lineno, node.col_offset)):
        field = "id" if isinstance(node, ast.Name) else "arg"
        if re.match(r"_\w", getattr(node, field)):
            setattr(node, field, name_for(getattr(node, field)))
