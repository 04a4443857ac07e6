"""Why a solve stopped, as a code and in words."""

from __future__ import annotations

from enum import IntEnum

from ._kernels import KINK, LOWER_NEARBY, NOT_UNIQUE, PLATEAU, SADDLE, UNRESOLVED, UNUSED_VARIABLE


class Status(IntEnum):
    """Why a solve stopped. `GTOL`, `FTOL`, `XTOL` and `PRECISION` are successes."""

    GTOL = 0
    FTOL = 1
    XTOL = 2
    MAXITER = 3
    MAXFEV = 4
    MAX_TIME = 5
    CALLBACK = 6
    STALLED = 7
    BAD_GRADIENT = 8
    NONFINITE_START = 9
    NONFINITE_REGION = 10
    UNBOUNDED = 11
    BAD_PRECONDITIONER = 12
    OBJECTIVE_ERROR = 13
    PRECISION = 14


# Indexing this is ten times as quick as calling the enum.
STATUSES = tuple(Status)
SUCCESSES = (Status.GTOL, Status.FTOL, Status.XTOL, Status.PRECISION)

MESSAGES = {
    Status.GTOL: "converged: the gradient norm is within the tolerance",
    Status.FTOL: "converged: the last relative decrease of f is within ftol",
    Status.XTOL: "converged: the last step is no longer than xtol",
    Status.MAXITER: "stopped: the limit on iterations was reached",
    Status.MAXFEV: "stopped: the limit on evaluations was reached",
    Status.MAX_TIME: "stopped: the time limit was reached",
    Status.CALLBACK: "stopped: the callback raised StopIteration",
    Status.STALLED: (
        "stalled: no step makes progress, yet the point could not be shown to be a minimum"
    ),
    Status.BAD_GRADIENT: (
        "failed: f does not decrease where the gradient says that it should. "
        "Test the gradient with check_gradient"
    ),
    Status.NONFINITE_START: "failed: x0, or f or its gradient there, is not finite",
    Status.NONFINITE_REGION: (
        "failed: f decreases right up to a region where it or its gradient is not finite. "
        "The minimum may lie on the edge of f's domain: if so, give that edge in bounds"
    ),
    Status.UNBOUNDED: "failed: f seems to be unbounded below",
    Status.BAD_PRECONDITIONER: (
        "failed: the preconditioner is not positive definite, "
        "as v @ precondition(v) was not a positive number"
    ),
    Status.OBJECTIVE_ERROR: "failed: the objective raised an exception",
    Status.PRECISION: (
        "converged: no lower f can be told from its noise, and the curvature agrees"
    ),
}

# What the solver found when it measured f around the answer.
FINDINGS = {
    NOT_UNIQUE: "the minimum is not unique, as f is level in some direction",
    UNUSED_VARIABLE: "the minimum is not unique, as f does not depend on variable {variable} here",
    UNRESOLVED: "in some direction f is too flat or too noisy to show its curvature",
    LOWER_NEARBY: "f seems to be lower nearby",
    PLATEAU: (
        "this is a plateau, where f does not depend on variable {variable}: "
        "start nearer, or give bounds"
    ),
    KINK: "f has a kink or a jump here: smooth any abs, max or rounding in it",
    SADDLE: "in some direction f curves downward: a saddle, or noise",
}
