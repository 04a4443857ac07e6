"""Finds the loops that need no tape, and those whose adjoint can go in the forward pass.

A carried variable is *additive* if each round only adds to it. Its adjoint is then the same in
every round, so a loop that carries nothing else can take each round's adjoint as it goes. That
adjoint is the variable's *weight* in the result. If the weight can be computed before the loop, the
loop runs once. If not, it runs again in the backward sweep.
"""

from __future__ import annotations

from .. import ir

Weights = dict[str, str]  # a variable that is left out has no weight
UNKNOWN = "?"
_LONGEST = 400


def product(first: str, second: str) -> str:
    """Return the code for a product."""
    if "1.0" in (first, second):
        return first if second == "1.0" else second
    return f"({first}) * ({second})"


class Analysis:
    """Weights in one program."""

    def __init__(self, program: ir.Program) -> None:
        self.active = program.active
        self._additive: dict[ir.Loop, set[str]] = {}

    def additive(self, loop: ir.Loop) -> set[str]:
        """Return the carried variables that are only added to."""
        if loop not in self._additive:
            carried = [c for c in loop.carried if c.name in self.active]
            weights: Weights = {}
            for c in carried:
                self._add(weights, c.following, f"<{c.name[2:]}>")
            self._through(loop.body, weights, {})
            found = {c.name for c in carried if weights.get(c.name) == f"<{c.name[2:]}>"}
            self._additive[loop] = found
        return self._additive[loop]

    def known_early(self, block: ir.Block, seeds: Weights) -> dict[ir.Loop, Weights]:
        """Return the loops of a block whose results have weights that are known before they run."""
        found: dict[ir.Loop, Weights] = {}
        self._through(block, dict(seeds), found)
        return found

    def _add(self, weights: Weights, name: str, weight: str) -> None:
        if name in self.active:
            total = f"{weights[name]} + {weight}" if name in weights else weight
            weights[name] = UNKNOWN if UNKNOWN in total or len(total) > _LONGEST else total

    def _through(self, block: ir.Block, weights: Weights, found: dict[ir.Loop, Weights]) -> None:
        """Turn the weights after a block into those before it."""
        for node in reversed(block):
            own = {name: weights.pop(name) for name in ir.defined(node) if name in weights}
            if isinstance(node, ir.Let):
                for operand, derivative in node.partials if own else ():
                    self._add(weights, operand, product(own[node.target], derivative))
            elif isinstance(node, ir.Do):
                self._add(weights, node.source, UNKNOWN)
            elif isinstance(node, ir.Loop):
                self._loop(node, _before(node, own), weights, found)
            elif not node.leaves:
                self._branch(node, _before(node, own), weights, found)
            weights |= _before(node, weights)

    def _branch(
        self, node: ir.Branch, own: Weights, weights: Weights, found: dict[ir.Loop, Weights]
    ) -> None:
        arms = [_before(node, weights), _before(node, weights)]
        for side, arm in enumerate(arms):
            for merge in node.merges:
                if merge.name in own:
                    self._add(arm, merge.values[side], own[merge.name])
            self._through(node.arms[side], arm, found)
        for name in arms[0] | arms[1]:
            weights[name] = arms[0][name] if arms[0].get(name) == arms[1].get(name) else UNKNOWN

    def _loop(
        self, node: ir.Loop, own: Weights, weights: Weights, found: dict[ir.Loop, Weights]
    ) -> None:
        if UNKNOWN not in own.values():
            found[node] = own
        for carried in node.carried:
            if carried.name not in self.additive(node):
                self._add(weights, carried.first, UNKNOWN)
            elif carried.last in own:
                self._add(weights, carried.first, own[carried.last])
        for name in _operands(node) - {name for n in ir.walk([node]) for name in ir.bound(n)}:
            self._add(weights, name, UNKNOWN)


def _operands(loop: ir.Loop) -> set[str]:
    """Return the numbers to which a loop's rounds may pass an adjoint."""
    names = {carried.following for carried in loop.carried}
    for node in ir.walk(loop.body):
        names |= {value for _, value in ir.handed_on(node)}
        if isinstance(node, ir.Let):
            names |= {operand for operand, _ in node.partials}
        elif isinstance(node, ir.Do):
            names.add(node.source)
    return names


def _before(node: ir.Node, weights: Weights) -> Weights:
    """Return weights in a form that can be computed before `node`."""
    names, result = set(ir.defined(node)), dict(weights)
    for name, weight in weights.items():
        if not names.isdisjoint(ir.variables(weight)):
            result[name] = UNKNOWN
            movable = isinstance(node, ir.Let) and node.pure and not (node.reads or node.allocates)
            if movable and len(weight) < _LONGEST:
                assert isinstance(node, ir.Let)
                code = f"({node.code})"
                result[name] = ir.VARIABLE.sub(lambda m: code if m[0] in names else m[0], weight)  # noqa: B023
    return result
