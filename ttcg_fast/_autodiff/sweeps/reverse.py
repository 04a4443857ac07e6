"""Writes a program's forward sweep, and the backward sweep that carries its adjoints."""

from __future__ import annotations

import ast
import re
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import count

from .. import ir
from . import reach, tape, tidy
from .seeds import Analysis, product
from .tape import Lines

_SUM = re.compile(r"(\w+) ([+-]) (\w+)")
_SIMPLE = re.compile(r"-?[\w.]+")


@dataclass(frozen=True)
class Term:
    """An adjoint, or a part of one.

    It is `sure` if the variable cannot be NaN or infinite without the result being so. Otherwise a
    zero adjoint must stay zero, whatever it is multiplied by.
    """

    code: str
    sure: bool


Seeds = list[tuple[str, Term]]


@dataclass(eq=False)
class Scope:
    """The adjoints of the variables that one block defines."""

    parent: Scope | None
    own: list[str]
    later: ir.Roots  # what is written between this point and its backward code
    taped: bool = False  # the block is in a loop whose rounds are all run before any is reversed
    room: list[int] | None = None  # tape that the loop reserves in advance, if it can
    early: bool | None = None  # for the body of a loop without a tape: it is in the forward sweep
    weights: dict[ir.Loop, dict[str, str]] = field(default_factory=dict)
    terms: dict[str, list[Term]] = field(default_factory=lambda: defaultdict(list))
    changing: set[str] = field(default_factory=set)  # read from memory that is later overwritten
    sums: dict[str, bool] = field(default_factory=dict)  # added to by inner blocks, maybe early


def adjoint_of(name: str) -> str:
    """Return the variable that holds an adjoint."""
    return f"_d{name}"


def indented(lines: Lines) -> Lines:
    """Return lines as the body of a block."""
    return [f"    {line}" for line in lines or ["pass"]]


class Reverser:
    """Writes the code for one program."""

    def __init__(self, program: ir.Program) -> None:
        reach.drop_unused_results(program)
        self.steep = reach.behind_steep_slopes(program)
        self.program, self.analysis = program, Analysis(program)
        self.tape = tape.Tape(program)
        self.numbers = count()

    def lines(self) -> Lines:
        """Return both sweeps."""
        program = self.program
        seeds = [(program.result, Term("1.0", True))]
        lines = self.region(program.body, seeds, Scope(None, [], program.volatile))
        return [*self.tape.setup, *lines]

    def temporary(self, code: str, lines: Lines) -> str:
        """Give some code a name."""
        name = f"_w{next(self.numbers)}"
        lines.append(f"{name} = {code}")
        return name

    def region(self, block: ir.Block, seeds: Seeds, scope: Scope) -> Lines:
        """Return a block's forward sweep, followed at once by its backward sweep."""
        weights: dict[str, str] = {}
        for name, term in seeds:
            weights[name] = f"{weights[name]} + {term.code}" if name in weights else term.code
        scope.weights = self.analysis.known_early(block, weights)
        forward, backward = self.block(block, seeds, scope)
        return forward + backward

    def add(self, scope: Scope, name: str, term: Term, lines: Lines) -> None:
        """Add a term to the adjoint of a variable."""
        if name not in self.program.active:
            return
        if name in scope.own:
            scope.terms[name].append(term)
            return
        early = False
        while name not in scope.own:
            early = early if scope.early is None else scope.early
            assert scope.parent
            scope = scope.parent
        scope.sums[name] = early or scope.sums.get(name, False)
        lines.append(f"{adjoint_of(name)} += {term.code}")

    def take(self, scope: Scope, name: str, lines: Lines) -> Term | None:
        """Return the whole adjoint of a variable, once all its uses have been reversed."""
        terms = scope.terms.pop(name, [])
        codes = [adjoint_of(name)] * (name in scope.sums) + [term.code for term in terms]
        if not codes:
            return None
        code = " + ".join(codes)
        if not _SIMPLE.fullmatch(code):
            lines.append(f"{adjoint_of(name)} = {code}")
            code = adjoint_of(name)
        return Term(code, any(term.sure for term in terms))

    def block(self, block: ir.Block, seeds: Seeds, scope: Scope) -> tuple[Lines, Lines]:
        """Return the two sweeps of a block. `scope.own` holds the variables that it is given."""
        given = list(scope.own)
        scope.own += [name for node in block for name in ir.defined(node)]
        forward: Lines = []
        backward: Lines = []
        for name, term in seeds:
            self.add(scope, name, term, backward)

        def cleared(names: list[str], early: bool) -> Lines:
            return [f"{adjoint_of(n)} = 0.0" for n in names if scope.sums.get(n) is early]

        for node in reversed(block):
            if isinstance(node, ir.Let):
                if node.reads & scope.later:
                    scope.changing.add(node.target)
                lines = self.let(node, scope, backward)
            elif isinstance(node, ir.Do):
                lines = self.do(node, scope, backward)
            elif isinstance(node, ir.Branch):
                lines = self.branch(node, scope, backward)
            else:
                lines = self.loop(node, scope, backward)
            forward[:0] = lines + cleared(ir.defined(node), early=True)
            scope.later |= ir.written([node])
        forward[:0] = cleared(given, early=True)
        backward[:0] = cleared(scope.own, early=False)
        return forward, backward

    def keep(self, block: ir.Block, scope: Scope, forward: Lines, backward: Lines) -> None:
        """Make the variables of a taped block available to its backward sweep."""
        needed = set(ir.variables("\n".join(backward)))
        kept, again = self.tape.plan(block, scope.own, needed, scope.changing)
        push, pop, room = self.tape.keep(kept)
        if scope.room is None:
            forward += tape.reserve(room)
        else:
            scope.room.append(room)
        forward += push
        backward[:0] = pop + again

    def let(self, node: ir.Let, scope: Scope, backward: Lines) -> Lines:
        """Reverse an assignment."""
        adjoint = self.take(scope, node.target, backward)
        if adjoint:
            # Only polynomials keep every infinity: 1 / (1 + exp(800)) is finite, as is its slope.
            sure = adjoint.sure and node.cheap
            for operand, derivative in node.partials:
                code = product(adjoint.code, derivative)
                if node.target in self.steep and derivative not in ("1.0", "-1.0"):
                    code = f"chain({adjoint.code}, {derivative})"
                elif not sure and adjoint.code != "1.0" and ir.variables(derivative):
                    code = f"times({adjoint.code}, {derivative})"
                self.add(scope, operand, Term(code, sure and not node.selects), backward)
            backward += node.backward.replace(ir.ADJOINT, adjoint.code).splitlines()
        deferred = scope.taped and node.target in self.tape.deferred
        return [] if deferred else [f"{node.target} = {node.code}"]

    def do(self, node: ir.Do, scope: Scope, backward: Lines) -> Lines:
        """Reverse a store or another statement."""
        if node.source:
            self.add(scope, node.source, Term(self.temporary(node.slot, backward), False), backward)
        backward += node.backward.splitlines()
        return node.code.splitlines()

    def branch(self, node: ir.Branch, scope: Scope, backward: Lines) -> Lines:
        """Reverse a branch."""
        if node.leaves:
            return _primal([node])
        adjoints = [(merge, self.take(scope, merge.name, backward)) for merge in node.merges]
        forwards, backwards = [], []
        for side, arm in enumerate(node.arms):
            inner = Scope(scope, [], scope.later, scope.taped, scope.room, weights=scope.weights)
            seeds = [(merge.values[side], term) for merge, term in adjoints if term]
            there, back = self.block(arm, seeds, inner)
            if scope.taped:
                self.keep(arm, inner, there, back)
            forwards.append(there + _merged(node, side))
            backwards.append(back)
        if any(backwards):
            backward += _if(node.test, *backwards)
        return _if(node.test, *forwards)

    def loop(self, node: ir.Loop, scope: Scope, backward: Lines) -> Lines:
        """Reverse a loop, by the cheapest means that is safe."""
        adjoints = {
            c.name: term for c in node.carried if (term := self.take(scope, c.last, backward))
        }
        steps = ir.steps(node.body)
        stores = [s for s in steps if isinstance(s, ir.Do) and (s.source or s.backward)]
        if not (adjoints or stores):
            return _primal([node])
        additive = self.analysis.additive(node)
        for carried in node.carried:
            if carried.name in additive and carried.name in adjoints:
                self.add(scope, carried.first, adjoints[carried.name], backward)
        local = ir.NO_ROOTS.union(*(s.allocates for s in steps if isinstance(s, ir.Let)))
        local -= self.program.volatile
        carries = [
            c.name for c in node.carried if c.name in self.program.active | self.program.shadows
        ]
        if set(carries) <= additive and all(store.writes <= local for store in stores):
            reads = ir.NO_ROOTS.union(*(s.reads for s in steps))
            active_reads = ir.NO_ROOTS.union(*(s.reads for s in steps if s.backward))
            if node in scope.weights and not active_reads - local & scope.later:
                return self.fused(node, scope, adjoints)
            repeatable = all(s.pure and s.writes <= local for s in steps) and not any(
                inner.iterable for inner in ir.walk([node]) if isinstance(inner, ir.Loop)
            )
            if repeatable and not (reads - local & scope.later or reads & self.program.volatile):
                backward += self.replayed(node, scope, adjoints)
                return _primal([node])
        return self.taped(node, scope, adjoints, backward)

    def untaped(self, node: ir.Loop, scope: Scope, adjoints: dict[str, Term], early: bool) -> Lines:
        """Return a loop in which each round is reversed at once."""
        inner = Scope(scope, [c.name for c in node.carried], self.program.volatile, early=early)
        seeds = [(c.following, adjoints[c.name]) for c in node.carried if c.name in adjoints]
        return _loop(node, self.region(node.body, seeds, inner))

    def fused(self, node: ir.Loop, scope: Scope, adjoints: dict[str, Term]) -> Lines:
        """Return a loop that takes its adjoint in the forward sweep."""
        lines: Lines = []
        weights = {}
        for carried in node.carried:
            if carried.name in adjoints:
                code = scope.weights[node][carried.last]
                code = code if code == "1.0" else self.temporary(code, lines)
                weights[carried.name] = Term(code, adjoints[carried.name].sure)
        _unorder_sums(node, set(adjoints), self.program.active)
        return lines + self.untaped(node, scope, weights, early=True)

    def replayed(self, node: ir.Loop, scope: Scope, adjoints: dict[str, Term]) -> Lines:
        """Return a loop that runs again, to take its adjoint. It gets variables of its own."""
        lines = self.untaped(node, scope, adjoints, early=False)
        inner = {name for n in ir.walk([node]) for name in ir.bound(n)}
        tree = ast.parse("\n".join(lines))
        mine = inner | set(map(adjoint_of, inner - set(ir.defined(node))))
        tidy.remove_unused(tree, mine.__contains__)
        suffix = f"_again{next(self.numbers)}"
        for name in ast.walk(tree):
            if isinstance(name, ast.Name) and name.id.partition("_again")[0] in mine:
                name.id += suffix
        return ast.unparse(tree).splitlines()

    def taped(
        self, node: ir.Loop, scope: Scope, adjoints: dict[str, Term], backward: Lines
    ) -> Lines:
        """Reverse a loop by running its rounds backwards."""
        additive = self.analysis.additive(node)
        counted = bool(node.count and not node.stop)
        innermost = not any(isinstance(inner, ir.Loop) for inner in ir.walk(node.body))
        given = [c.name for c in node.carried] + [node.index] * (not node.count)
        later = scope.later | ir.written(node.body)
        inner = Scope(scope, given, later, True, [] if counted and innermost else None)
        seeds = [
            (c.following, adjoints[c.name])
            for c in node.carried
            if c.name in additive & set(adjoints)
        ]
        chained = [c for c in node.carried if c.name in self.program.active - additive]
        start: Lines = []
        running = {}
        for carried in chained:
            code = adjoints[carried.name].code if carried.name in adjoints else "0.0"
            running[carried.name] = self.temporary(code, backward)
            seeds.append(
                (carried.following, Term(self.temporary(running[carried.name], start), False))
            )
        there, back = self.block(node.body, seeds, inner)
        for carried in chained:
            term = self.take(inner, carried.name, back)
            back.append(f"{running[carried.name]} = {term.code if term else '0.0'}")
        back[:0] = start
        self.keep(node.body, inner, there, back)
        rounds = node.count if counted else node.rounds
        index = node.index if node.count else "_"
        backward += [f"for {index} in range({rounds} - 1, -1, -1):", *indented(back)]
        for carried in chained:
            self.add(scope, carried.first, Term(running[carried.name], False), backward)
        return tape.reserve(sum(inner.room or []), node.count) + _loop(node, there)


def _unorder_sums(loop: ir.Loop, totals: set[str], active: set[str]) -> None:
    """Let the terms of a loop with no branch or inner loop be added in any order."""
    if loop.stop or any(isinstance(node, ir.Branch | ir.Loop) for node in loop.body):
        return
    for step in loop.body:
        if isinstance(step, ir.Let) and (match := _SUM.fullmatch(step.code)):
            first, sign, second = match.groups()
            if {first, second} <= active and {first, second} & totals:
                step.code = f"plus({first}, {sign.strip('+')}{second})"
                totals.add(step.target)


def _primal(block: ir.Block) -> Lines:
    """Return the forward sweep of a block that has no backward one."""
    lines: Lines = []
    for node in block:
        if isinstance(node, ir.Let):
            lines.append(f"{node.target} = {node.code}")
        elif isinstance(node, ir.Do):
            lines += node.code.splitlines()
        elif isinstance(node, ir.Branch):
            lines += _if(node.test, *(_primal(node.arms[k]) + _merged(node, k) for k in (0, 1)))
        else:
            lines += _loop(node, _primal(node.body))
    return lines


def _if(test: str, then: Lines, other: Lines) -> Lines:
    return [f"if {test}:", *indented(then), "else:", *indented(other)]


def _merged(node: ir.Branch, side: int) -> Lines:
    return [f"{merge.name} = {merge.values[side]}" for merge in node.merges if merge.values[side]]


def _loop(node: ir.Loop, body: Lines) -> Lines:
    header = "while True:"
    if node.count or node.iterable:
        header = f"for {node.index} in {node.iterable or f'range({node.count})'}:"
    moved = [c for c in node.carried if c.following and c.following != c.name]
    # A value that is itself carried, as in a swap, is read before any is replaced.
    names = {c.name for c in moved}
    early = {c.name: f"_next{c.name}" for c in moved if names & set(ir.variables(c.following))}
    ending = [f"{early[c.name]} = {c.following}" for c in moved if c.name in early]
    ending += [f"{c.name} = {early.get(c.name, c.following)}" for c in moved]
    ending.append(f"{node.rounds} += 1")
    if node.stop:
        ending += [f"if {node.stop}:", "    break"]
    return [
        *(f"{c.name} = {c.first}" for c in node.carried if c.first),
        f"{node.rounds} = 0",
        header,
        *indented(body + ending),
        *(f"{c.last} = {c.name}" for c in node.carried),
    ]
