"""The paper's problems that are timed, by label."""

from ttcg_fast.problems import paper

GTOL = 1e-6
TEN = {f"{problem.id} {problem.name}": problem for problem in paper() if problem.n == 10_000}
SMALL = {f"{p.id} {p.name} at n = {p.n}": p for p in paper() if p.n <= 100}
