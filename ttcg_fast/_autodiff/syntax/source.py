"""Finds the source of a function, and what its global names refer to."""

from __future__ import annotations

import ast
import builtins
import copy
import dis
import linecache
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from types import CodeType
from typing import Any

from ..errors import BY_HAND, Unsupported

MISSING: Any = object()
Definition = ast.FunctionDef | ast.Lambda

# These depend on how the rest of a file or a notebook cell was compiled.
_INCIDENTAL = {"PUSH_NULL", "EXTENDED_ARG", "NOP"}
_JUMPS = {*dis.hasjrel, *dis.hasjabs}


@dataclass(frozen=True)
class Source:
    """The syntax tree of a function, and the lines of its file."""

    tree: Definition
    file: str
    lines: tuple[str, ...]

    def place(self, line: int) -> tuple[str, int, str]:
        """Return (file, line, text) for an error message."""
        return self.file, line, self.lines[line - 1].strip()


# Kept once found, as the file may be edited later. A pickled gradient brings its own entries.
KNOWN: dict[tuple[str, int, str], Source] = {}


def key_of(code: CodeType) -> tuple[str, int, str]:
    """Return the key of a function in `KNOWN`."""
    return code.co_filename, code.co_firstlineno, fingerprint(code)


def source_of(function: Any) -> Source:
    """Return the source that `function` was compiled from."""
    key = key_of(function.__code__)
    if key not in KNOWN:
        KNOWN[key] = _find(function)
    return KNOWN[key]


def place_of(function: Any) -> tuple[str, int, str]:
    """Return (file, line, text) of the `def` of a function, as far as they are known."""
    code = function.__code__
    found = KNOWN.get(key_of(code))
    return found.place(found.tree.lineno) if found else (code.co_filename, code.co_firstlineno, "")


def _find(function: Any) -> Source:
    code = function.__code__
    for _ in range(2):
        lines = tuple(linecache.getlines(code.co_filename, function.__globals__))
        candidates = [node for node in _definitions(lines) if _name(node) == code.co_name]
        for node in sorted(candidates, key=lambda node: abs(node.lineno - code.co_firstlineno)):
            if _compiles_to(node, code):
                return Source(node, code.co_filename, lines)
        linecache.checkcache(code.co_filename)
    if lines and not code.co_filename.startswith("<"):  # unrelated code shares "<string>"
        raise Unsupported(
            f"the source of {code.co_name} is not the code that is running",
            "if its file has been edited, reload the module or restart Python",
        )
    raise Unsupported(
        f"the source of {code.co_name} cannot be found",
        f"define it in a file or a notebook cell, not with exec or at a plain prompt; or {BY_HAND}",
    )


def _name(node: Definition) -> str:
    return getattr(node, "name", "<lambda>")


@lru_cache(maxsize=8)
def _definitions(lines: tuple[str, ...]) -> list[Definition]:
    try:
        tree = ast.parse("".join(lines))
    except SyntaxError:
        return []
    return [node for node in ast.walk(tree) if isinstance(node, Definition)]


def _compiles_to(node: Definition, code: CodeType) -> bool:
    module: Any = ast.parse(f"def outer({', '.join(code.co_freevars)}): pass")
    if isinstance(node, ast.Lambda):
        module.body[0].body = [ast.Expr(node)]
    else:
        module.body[0].body = [copy.copy(node)]
        if node.name not in code.co_freevars:
            module.body[0].body.insert(0, ast.Global([node.name]))
    try:
        outer = next(_nested(compile(ast.fix_missing_locations(module), "", "exec")))
    except SyntaxError:
        return False
    return any(fingerprint(inner) == fingerprint(code) for inner in _nested(outer))


def _nested(code: CodeType) -> Iterator[CodeType]:
    return (constant for constant in code.co_consts if isinstance(constant, CodeType))


def fingerprint(code: CodeType) -> str:
    """Return a text that is the same for two code objects only if they compute the same."""
    steps = [step for step in dis.get_instructions(code) if step.opname not in _INCIDENTAL]
    parts: list[Any] = [code.co_varnames[: code.co_argcount]]
    for step in steps:
        operand = step.argval
        if step.opcode in _JUMPS:
            operand = sum(other.offset < operand for other in steps)
        elif isinstance(operand, CodeType):
            operand = fingerprint(operand)
        elif isinstance(operand, frozenset):
            operand = sorted(map(repr, operand))
        if step.opname == "MAKE_FUNCTION" and sys.version_info < (3, 11):
            parts.pop()  # its qualified name, which depends on where the outer one stands
        parts.append((step.opname.replace("LOAD_METHOD", "LOAD_ATTR"), operand))
    return repr(parts)


def look_up(function: Any, name: str) -> Any:
    """Return the value of a name that is not local to `function`, or `MISSING`."""
    free = function.__code__.co_freevars
    if name in free:
        try:
            return function.__closure__[free.index(name)].cell_contents
        except ValueError:
            return MISSING
    return function.__globals__.get(name, vars(builtins).get(name, MISSING))


def names_used(code: CodeType) -> tuple[list[str], list[str]]:
    """Return the outer names and the attributes that some code reads, at any depth."""
    outer, attributes = set(code.co_freevars), set()
    pending = [code]
    while pending:
        code = pending.pop()
        pending += _nested(code)
        for step in dis.get_instructions(code):
            if step.opname == "LOAD_GLOBAL":
                outer.add(step.argval)
            elif step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
                attributes.add(step.argval)
    return sorted(outer), sorted(attributes)
