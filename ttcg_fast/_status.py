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
    Status.STALLED: "stalled: no step lowers f, but x could not be verified as a minimum",
    Status.BAD_GRADIENT: "failed: f does not decrease where the gradient says that it should",
    Status.NONFINITE_START: "failed: x0 is not finite, or f or its gradient is not finite at x0",
    Status.NONFINITE_REGION: (
        "failed: f decreases up to the edge of a region where f or its gradient is not finite"
    ),
    Status.UNBOUNDED: "failed: f seems to be unbounded below",
    Status.BAD_PRECONDITIONER: "failed: the preconditioner is not positive definite",
    Status.OBJECTIVE_ERROR: "failed: the objective raised an exception",
    Status.PRECISION: "converged: x is a minimum, as precisely as the noise in f allows",
}

# What to do about a failure. This ends the message.
ADVICE = {
    **dict.fromkeys(
        [Status.MAXITER, Status.MAXFEV, Status.MAX_TIME],
        ". Raise the limit, or solve again from the returned x",
    ),
    # A penalty wall can look like a kink, a plateau or noise, so every stall gets this advice.
    Status.STALLED: ". If f jumps to a penalty such as 1e10 outside a range, give bounds instead",
    Status.BAD_GRADIENT: ". Test the gradient with check_gradient",
    Status.NONFINITE_START: ". Choose another start, or check your data for NaN",
    Status.NONFINITE_REGION: ". The minimum may lie on that edge: if so, give the edge in bounds",
    Status.UNBOUNDED: ". Check the sign of f, or give bounds",
    Status.BAD_PRECONDITIONER: ". Make v @ precondition(v) positive for every nonzero v",
}

# What the solver found when it measured f around the answer.
FINDINGS = {
    NOT_UNIQUE: "The minimum is not unique, because f is constant in some direction",
    UNUSED_VARIABLE: (
        "The minimum is not unique, because f does not depend on variable {variable} "
        "(counting from 0)"
    ),
    UNRESOLVED: "In some direction, f is too flat or too noisy for its curvature to be measured",
    LOWER_NEARBY: "There seems to be a lower point nearby: try solving again from the returned x",
    PLATEAU: (
        "This is a plateau, where f does not depend on variable {variable} (counting from 0): "
        "start nearer to the minimum, or give bounds"
    ),
    KINK: "There is a kink or a jump in f here: smooth any abs, max or rounding",
    SADDLE: "In some direction f curves downward, so this is a saddle point or f is noisy",
}
