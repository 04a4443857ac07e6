"""A compiled three-term conjugate gradient minimiser of smooth functions, within bounds."""

from importlib import import_module as _import_module
from importlib.util import find_spec as _find_spec
from os import path as _path
from typing import TYPE_CHECKING as _TYPE_CHECKING

__version__ = "1.2.0"

if _find_spec("ttcg_fast._kernels") is None:
    # In a checkout, this folder hides the installed copy, which has the compiled kernels.
    __path__ = _import_module("pkgutil").extend_path(__path__, __name__)
    if _find_spec("ttcg_fast._kernels") is None:
        raise ImportError("ttcg_fast is not built: run `pip install .` in its checkout")

from . import _kernels, problems
from ._batch import minimize_batch
from ._check_gradient import GradientCheck, check_gradient
from ._minimize import minimize
from ._result import BatchResult, Progress, Result
from ._scipy import scipy_method
from ._status import Status

__all__ = [
    "METHODS",
    "VECTOR_PATH",
    "BatchResult",
    "GradientCheck",
    "Progress",
    "Result",
    "Status",
    "check_gradient",
    "get_include",
    "minimize",
    "minimize_batch",
    "problems",
    "scipy_method",
]

METHODS: tuple[str, ...] = _kernels.METHODS
VECTOR_PATH: str = _kernels.VECTOR_PATH

# Where `cimport ttcg_fast` finds the solver at run time.
__pyx_capi__ = _kernels.__pyx_capi__


def get_include() -> str:
    """Return the folder that holds ``ttcg_fast.pxd`` and ``ttcg_fast.h``.

    Returns
    -------
    str
        The folder to add to Cython's ``include_path`` and the C compiler's ``include_dirs``.
    """
    return _path.join(_path.dirname(_path.abspath(__file__)), "include")


if _TYPE_CHECKING:
    from . import jit as jit
    from . import optimize as optimize
    from . import portfolio as portfolio
    from . import robot as robot
    from . import suite as suite
else:

    def __getattr__(name: str) -> object:
        if name in ("jit", "optimize", "portfolio", "robot", "suite"):
            return _import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
