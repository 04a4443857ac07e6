"""What a solve, an iteration and a batch report."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._inputs import Array
from ._kernels import Outcome
from ._status import ADVICE, FINDINGS, MESSAGES, STATUSES, SUCCESSES, Status

_LIMITS = {
    Status.FTOL: "ftol",
    Status.XTOL: "xtol",
    Status.MAXITER: "maxiter",
    Status.MAXFEV: "maxfev",
    Status.MAX_TIME: "max_time",
}
_MANY_VARIABLES = 200  # for finite differences
SHOWN = (
    "message", "success", "status", "fun", "x", "jac", "grad_norm",
    "nit", "nfev", "njev", "nrestart", "time",
)  # fmt: skip


class Progress(NamedTuple):
    """What ``callback(intermediate_result)`` receives. The fields are as in `Result`."""

    x: Array
    fun: float
    jac: Array
    grad_norm: float
    nit: int
    nfev: int
    njev: int
    time: float


class Result(Outcome):
    """The outcome of `minimize`.

    Attributes
    ----------
    x : ndarray
        The best point, with the shape of ``x0``.
    fun : float
        f at `x`.
    jac : ndarray
        The gradient at `x`.
    grad_norm : float
        The norm of the gradient, as chosen by the option ``norm``. With bounds, it leaves out
        each variable that is pushed against its bound.
    nit, nfev, njev, nrestart : int
        The numbers of iterations, calls of ``fun``, gradients, and restarts from steepest descent.
    success : bool
        Whether a convergence test holds at `x`.
    status : Status
        Why the solve stopped.
    message : str
        Why it stopped, in words, and what to do about a failure.
    time : float
        Seconds spent solving, without compilation.
    history : numpy.recarray or None
        With ``history=True``, a row for the start and one for each iteration:
        ``fun``, ``grad_norm``, ``step`` (the distance moved), ``nfev`` and ``time``.
    hess_inv : ndarray or None
        With ``hess_inv=True``, the inverse Hessian at `x`, of shape ``(x.size, x.size)``.
        A variable that is held on a bound has a row and a column of zeros. A variable that f does
        not determine has inf on the diagonal. The matrix is all NaN if the solve failed or the
        curvature could not be measured.
    """

    __slots__ = ("_message",)  # set only by unpickling

    @property
    def status(self) -> Status:
        """Why the solve stopped."""
        return STATUSES[self._code]

    @property
    def success(self) -> bool:
        """Whether a convergence test holds at `x`."""
        return self._code in SUCCESSES

    @property
    def message(self) -> str:
        """Why the solve stopped, in words."""
        # Formatting takes as long as a small solve, so it is done only on request.
        return getattr(self, "_message", None) or self._explain()

    def _explain(self) -> str:
        if self.status == Status.NONFINITE_START:
            return self._explain_start()
        figures = f"gradient norm {self.grad_norm:.3g}, tolerance {self._tolerance:.3g}"
        if self.status in _LIMITS:
            name = _LIMITS[self.status]
            figures = f"{name} = {self._settings.given[name]}"
            if not math.isnan(self.grad_norm):
                figures += f", gradient norm {self.grad_norm:.3g}"
        elif self.status == Status.UNBOUNDED:
            figures = f"f reached {self.fun:.3g}"
        elif self.status == Status.PRECISION:
            figures = f"noise {self._noise:.2g}, predicted decrease {self._edm:.2g}"
        elif self.status == Status.STALLED and self._finding and self._noise > 0:
            figures += f", noise {self._noise:.2g}"
        chosen = self._settings.given["gtol"] > 0  # the default allows for the size of f
        message = f"{MESSAGES[self.status]} ({figures})"
        if self._finding and self.status in (Status.GTOL, Status.PRECISION, Status.STALLED):
            message += f". {FINDINGS[self._finding].format(variable=self._variable)}"
        elif self.status == Status.GTOL and self.nit == 0 < self.grad_norm and chosen:
            message += ". No step was taken: if f is tiny or x is huge, set gtol=0"
        message += ADVICE.get(self.status, "")
        if self.status in _LIMITS and self._by_differences and self.x.size > _MANY_VARIABLES:
            message += ". Better, give jac: finite differences take a call for each variable"
        if self.status == Status.STALLED and not self._by_differences:
            message += ADVICE[Status.BAD_GRADIENT]
        if self.hess_inv is not None and self.success:
            message += _explain_variances(np.diagonal(self.hess_inv))
        return message

    def _explain_start(self) -> str:
        advice = ADVICE[Status.NONFINITE_START]
        if not math.isfinite(self.fun):
            return f"failed: f is not finite at x0 (it is {self.fun}){advice}"
        index = int(np.argmin(np.isfinite(self.jac)))
        if self._by_differences:
            return f"failed: f is not finite on either side of x0, in variable {index}{advice}"
        return (
            f"failed: the gradient is not finite at x0 (entry {index} is {self.jac.flat[index]}). "
            "Start where f has a finite slope. Your gradient function must write every entry: "
            "test it with check_gradient"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        names = (*SHOWN, "history", "hess_inv")
        state = {name: getattr(self, name) for name in names if name != "success"}
        return Result, (), {**state, "status": self._code}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            setattr(self, {"message": "_message", "status": "_code"}.get(name, name), value)

    def __repr__(self) -> str:
        shown = {name: getattr(self, name) for name in SHOWN}
        shown["status"] = f"{self.status.name} ({self.status.value})"
        shown["time"] = f"{self.time:.3g} s"
        for name in ("x", "jac"):
            shown[name] = np.array2string(shown[name], threshold=8, prefix=" " * 11)
        return "\n".join(f"{name:>9}: {value}" for name, value in shown.items())


def _explain_variances(variances: Array) -> str:
    if np.isnan(variances).all():
        return (
            ". The curvature could not be measured, so hess_inv is NaN: "
            "f is flat, noisy or not smooth, or maxfev or max_time was reached"
        )
    if undetermined := np.flatnonzero(np.isinf(variances)).tolist():
        plural = "s" * (len(undetermined) > 1)
        listed = ", ".join(map(str, undetermined))
        return f". The objective does not determine variable{plural} {listed} (inf in hess_inv)"
    return ""


@dataclass(repr=False, eq=False)
class BatchResult:
    """The outcome of `minimize_batch`: the fields of `Result`, with a row for each solve.

    Attributes
    ----------
    status : ndarray of int8
        Values of `Status`.
    errors : dict
        The exception raised in each row whose status is ``OBJECTIVE_ERROR``.
    hess_inv : ndarray or None
        With ``hess_inv=True``, the inverse Hessian of each row, in shape ``(rows, n, n)``.
    """

    x: Array
    fun: Array
    jac: Array
    grad_norm: Array
    nit: NDArray[np.int64]
    nfev: NDArray[np.int64]
    njev: NDArray[np.int64]
    nrestart: NDArray[np.int64]
    time: Array
    status: NDArray[np.int8]
    errors: dict[int, BaseException] = field(default_factory=dict)
    hess_inv: Array | None = None  # older pickles lack it, and get this default

    @property
    def success(self) -> NDArray[np.bool_]:
        """Whether each row converged."""
        return np.isin(self.status, SUCCESSES)

    @property
    def message(self) -> NDArray[np.object_]:
        """Why each row stopped, in words."""
        by_status = [MESSAGES[status] + ADVICE.get(status, "") for status in STATUSES]
        messages = np.array(by_status, object)[self.status]
        for row, error in self.errors.items():
            messages[row] += f" ({error!r})"
        if self.hess_inv is not None:
            variances = np.diagonal(self.hess_inv, axis1=1, axis2=2)
            for k in np.flatnonzero(self.success & ~np.isfinite(variances).all(axis=1)):
                messages[k] += _explain_variances(variances[k])
        return messages

    def __len__(self) -> int:
        return len(self.x)

    def __repr__(self) -> str:
        counts = zip(STATUSES, np.bincount(self.status), strict=False)
        tally = "".join(f", {count} {status.name}" for status, count in counts if count)
        return f"<BatchResult: {len(self)} rows of shape {self.x.shape[1:]}{tally}>"
