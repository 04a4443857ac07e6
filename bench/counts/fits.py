"""Fits with no gradient given, beside SciPy and iminuit: ``python bench/count.py fits [fit ...]``.

An answer is right if f there exceeds the reference minimum by at most 1% of the increase in f at
one standard error. That puts every parameter within a tenth of its standard error. The reference
comes from Nelder-Mead and iminuit, run to exhaustion from the parameters that made the data.
A false success is a claim of success for an answer that is not right. From Python:

    for name in NAMES:  # get(name, seed) has f, x0 and bounds
        attempt(name, ours(memory=8), seed=0)  # has right, excess, success, status and calls
        peer_attempt(name, "BFGS", seed=0)  # the same for one of PEERS, kept on disk
"""

from __future__ import annotations

import argparse
from dataclasses import asdict, dataclass
from functools import partial
from importlib.metadata import version
from statistics import geometric_mean
from zlib import crc32

import numpy as np
import scipy.optimize
from harness.cache import remembered
from harness.markdown import print_table
from harness.options import add_ours, settings
from peers.gradient_free import PEERS, Answer, Function, Solver, ours, run
from problems.fits import NAMES, Fit, get
from threadpoolctl import threadpool_limits

MOST_EXCESS = 0.01
_VERSIONS = "-".join(map(version, ["scipy", "iminuit"]))


@dataclass(frozen=True)
class Attempt:
    excess: float  # of f over the reference minimum, in units of the increase at one standard error
    success: bool
    status: str
    calls: int

    @property
    def right(self) -> bool:
        return self.excess <= MOST_EXCESS

    @property
    def verdict(self) -> str:
        if self.right:
            return "right" if self.success else "right, denied"
        return "FALSE SUCCESS" if self.success else "wrong"


Attempts = dict[str, dict[str, Attempt]]  # by solver, then by fit


def _exhaust(fit: Fit, f: Function, x: np.ndarray, bounds: object) -> Answer:
    def in_rises(x: np.ndarray) -> float:
        return np.nan_to_num(float(f(x)) / fit.rise, nan=np.inf, posinf=np.inf)

    options = {"xatol": np.inf, "fatol": 1e-8, "adaptive": x.size > 2, "maxfev": 500 * x.size}
    simplex = partial(scipy.optimize.minimize, method="Nelder-Mead", bounds=bounds, options=options)
    for _ in range(10):
        before = in_rises(x)
        x = min(x, PEERS["iminuit"](in_rises, x, bounds)[0], key=in_rises)
        x = simplex(in_rises, x).x
        if before - in_rises(x) < MOST_EXCESS / 100:
            return x, True, "settled"
    raise RuntimeError("the search for the reference minimum does not settle")


def _key(name: str, fit: Fit) -> str:
    """Changes with the fit's data, start or bounds."""
    traits = [float(fit.f(np.array(fit.truth, float))), *map(float, fit.x0), fit.bounds]
    return f"fits/{_VERSIONS}/{name}-{crc32(repr(traits).encode()):08x}"


def reference(name: str, seed: int = 0) -> np.ndarray:
    fit = get(name, seed)
    search = partial(run, partial(_exhaust, fit), fit.f, fit.truth, fit.bounds)
    return np.array(remembered(_key(name, fit), lambda: search().x.tolist()))


def attempt(name: str, solver: Solver, seed: int = 0) -> Attempt:
    fit = get(name, seed)
    found = run(solver, fit.f, fit.x0, fit.bounds)
    with np.errstate(all="ignore"):
        excess = (float(fit.f(found.x)) - float(fit.f(reference(name, seed)))) / fit.rise
    # A value far below the reference can only come from outside the model's domain.
    excess = excess if excess > -1 else np.inf
    return Attempt(excess, found.success, found.status, found.calls)


def peer_attempt(name: str, peer: str, seed: int = 0) -> Attempt:
    key = f"{_key(name, get(name, seed))}, {peer}"
    return Attempt(**remembered(key, lambda: asdict(attempt(name, PEERS[peer], seed))))


def _print_summary(attempts: Attempts, bounded: set[str]) -> None:
    header = ["Solver", "Right, no bounds", "Right, with bounds", "False successes"]
    rows = [[*header, "Success among the right", "Calls over BFGS's"]]
    bfgs = {name: a.calls for name, a in attempts["BFGS"].items() if a.right}
    for solver, by_fit in attempts.items():
        right = {name: a for name, a in by_fit.items() if a.right}
        shares = [
            f"{len(right.keys() & names)} of {len(names)}" if names else ""
            for names in (by_fit.keys() - bounded, by_fit.keys() & bounded)
        ]
        false = sum(a.success and not a.right for a in by_fit.values())
        claimed = f"{sum(a.success for a in right.values())} of {len(right)}"
        ratios = [a.calls / bfgs[name] for name, a in right.items() if name in bfgs]
        calls = f"{geometric_mean(ratios):.2f}" if ratios else ""
        rows.append([solver, *shares, false, claimed, calls])
    print_table("Fits with no gradient", rows)


def _print_rows(solver: str, attempts: Attempts) -> None:
    rows = [["Fit", "Verdict", "Status", "Excess", "Calls", "BFGS's calls", "Peers that are right"]]
    for name, a in attempts[solver].items():
        right = [
            peer for peer in PEERS if name in attempts.get(peer, ()) and attempts[peer][name].right
        ]
        bfgs = attempts["BFGS"][name].calls if "BFGS" in right else ""
        rows.append([name, a.verdict, a.status, f"{a.excess:.1e}", a.calls, bfgs, " ".join(right)])
    print_table(f"Each fit: {solver}", rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", default=NAMES, help="fits to run (default: all)")
    parser.add_argument("--rows", action="store_true", help="print our result on every fit")
    parser.add_argument("--alone", action="store_true", help="the same, with no peer but BFGS")
    parser.add_argument("--seed", type=int, default=0, help="draw other data for the same models")
    add_ours(parser)
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(NAMES):
        parser.error(f"there is no fit called {unknown.pop()}")
    names, seed = arguments.names, arguments.seed
    bounded = {name for name in names if get(name, seed).bounds}
    attempts: Attempts = {}
    with threadpool_limits(1):
        for label, options in settings(arguments.ours).items():
            attempts[label] = {name: attempt(name, ours(**options), seed) for name in names}
        for peer in ["BFGS"] if arguments.alone else PEERS:
            accepted = [name for name in names if peer != "BFGS" or name not in bounded]
            attempts[peer] = {name: peer_attempt(name, peer, seed) for name in accepted}
    if arguments.rows or arguments.alone:
        for label in settings(arguments.ours):
            _print_rows(label, attempts)
    _print_summary(attempts, bounded)


if __name__ == "__main__":
    main()
