"""Writes random objectives from the supported forms. Their values stay bounded."""

import random

PRELUDE = """
import math
import numpy as np
from numba import njit

PICK = np.array([3, 0, 3, 5, 1, 2])

@njit
def blend(a, b):
    if a > b:
        return math.sin(a) * b
    return a - b

@njit
def smear(values, weight):
    for i in range(1, len(values)):
        values[i] += weight * math.sin(values[i - 1])

"""
SCALARS, ARRAYS = ["p", "q", "r"], ["a", "b", "c"]


class Writer:
    """Arrays have 6 elements, and `v` is a view of 3. `fixed` starts out as a constant."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.counters = []

    def fill(self, depth, *templates):
        text = self.random.choice(templates)
        makers = {
            "S": lambda: self.scalar(depth - 1), "A": lambda: self.array(depth - 1),
            "I": self.index, "N": lambda: self.random.choice(ARRAYS),
            "V": lambda: self.random.choice(SCALARS), "C": lambda: self.test(depth - 1),
            "K": lambda: f"{self.random.uniform(0.1, 0.9):.3f}",
        }  # fmt: skip
        first, *parts = text.split("$")
        return first + "".join(makers[part[0]]() + part[1:] for part in parts)

    def index(self):
        counters = [f"({name} + {self.random.randrange(6)}) % 6" for name in self.counters]
        return self.random.choice(
            [*counters, *counters, "k % 6", str(self.random.randrange(-6, 6))]
        )

    def test(self, depth):
        return self.fill(depth + 1, "$S > $K", "$S < $K", "$I > 2", "($S < $K and $S > -$K)")

    def scalar(self, depth):
        if depth <= 0:
            return self.fill(0, "$V", "$V", "x[$I]", "$N[$I]", "v[($I) % 3]", "fixed[$I]", "$K")
        return self.fill(
            depth, "($S + $S)", "($S - $S)", "$S * $S", "$S * $S", "$S / (2 + ($S) ** 2)",
            "math.sin($S)", "math.exp(-($S) ** 2)", "abs($S - $K)", "max($S, $K)", "blend($S, $S)",
            "($S if $C else $S)", "np.sum($A) / 6", "np.dot($A, $A) / 6", "($A).max()",
            "np.sqrt(1 + ($S) ** 2)", "v.mean()",
        )  # fmt: skip

    def array(self, depth):
        if depth <= 0:
            return self.fill(0, "$N", "$N", "x", "data", "fixed", "$N[::-1]", "$N[PICK]")
        return self.fill(
            depth, "($A + $A)", "($A * $A)", "($S * $A)", "np.cos($A)", "(np.cumsum($A) / 6)",
            "np.where($A > $K, $A, x[$I])",
        )  # fmt: skip

    def statement(self, depth):
        chance = self.random.random()
        if depth and chance < 0.15:
            lines = [f"if {self.test(1)}:", *self.block(depth - 1, jump=True)]
            return lines + (["else:", *self.block(depth - 1)] if chance < 0.08 else [])
        if depth and chance < 0.4:
            return self.loop(depth)
        return [
            self.fill(
                3, "$V = math.sin($S)", "$V += $K * math.sin($S)", "total += $S", "total -= $S",
                "$N[$I] = math.sin($S)", "$N[$I] += math.cos($S)", "v[1] *= math.cos($S)",
                "$N = np.sin($A)", "$N *= np.cos($A)", "$N[1:4] = np.sin($A)[2:5]", "p, q = q, p",
                "a, b = b, a", "c = a", "v = $N[::2]", "v = $N[2:5]", "smear($N, $K * $V)",
                "$N[PICK] = np.sin($A)", "$N[$I] = $K", "fixed[$I] = $K", "k += 1",
            )
        ]  # fmt: skip

    def loop(self, depth):
        name = f"i{len(self.counters)}"
        header = self.fill(
            0, "for @ in range(3):", "for @ in range(4, 0, -2):", "for @ in range(($I) % 3):",
            "for @, $V in enumerate($N[:3]):", "@ = 0\nwhile @ < 3 and $V < 1.5:\n    @ += 1",
        )  # fmt: skip
        self.counters.append(name)
        if self.random.random() < 0.4:  # a loop that only adds terms
            body = [self.fill(3, "    total += $S", "    if $C: total -= $S") for _ in range(2)]
        else:
            body = self.block(depth - 1)
        self.counters.pop()
        return [*header.replace("@", name).splitlines(), *body]

    def block(self, depth, jump=False):
        lines = [line for _ in range(self.random.randint(1, 3)) for line in self.statement(depth)]
        if jump and self.random.random() < 0.5:
            inside = ["break", "continue"] * 3 * bool(self.counters)
            lines.append(self.fill(2, "return total + $S", "return 1.5", *inside))
        return [f"    {line}" for line in lines]

    def function(self, name):
        start = "a, b, c, fixed = x * data, np.zeros(6), data.copy(), data.copy()"
        lines = [start, "p, q, r, total, k = x[0], 0.5, x[1] * x[2], 0.0, 0", "v = a[1:4]"]
        lines += [line for _ in range(self.random.randint(2, 5)) for line in self.statement(3)]
        lines.append(self.fill(2, "return total + $S", "return $K * total", "return total * $S"))
        return "\n    ".join([f"def {name}(x, data):", *lines])


def module_text(seeds):
    return PRELUDE + "\n\n".join(Writer(seed).function(f"program_{seed}") for seed in seeds) + "\n"
