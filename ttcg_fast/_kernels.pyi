from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

METHODS: tuple[str, ...]
TEST_FUNCTIONS: tuple[str, ...]
VECTOR_PATH: str
VECTOR_PATHS: tuple[str, ...]
JIT_SYMBOLS: dict[str, int]
JOINT: int
SEPARATE: int
CENTRAL: int
FORWARD: int
ADAPTIVE: int
LOWER_NEARBY: int
NOT_UNIQUE: int
LARGEST_HESS_INV: int
UNRESOLVED: int
PLATEAU: int
KINK: int
SADDLE: int
UNUSED_VARIABLE: int
__pyx_capi__: dict[str, object]

class Settings:
    given: dict[str, Any]
    def __init__(self, given: dict[str, Any], difference_step: float = ...) -> None: ...

class Native:
    parallel: bool
    costly: bool
    def __init__(
        self,
        address: int,
        data: int,
        owner: object,
        gradient: int = ...,
        rethrow: Callable[[int], None] | None = ...,
    ) -> None: ...
    def with_args(self, packed: NDArray[Any], args: object) -> Native: ...

class Builtin(Native):
    name: str
    least_n: int
    multiple: int
    def __init__(self, name: str) -> None: ...
    def check_size(self, n: int) -> None: ...
    def __call__(self, x: ArrayLike, g: NDArray[np.float64]) -> float: ...

class Arm(Native):
    def __init__(self, lengths: NDArray[np.float64], tolerance: float) -> None: ...
    def check_size(self, n: int) -> None: ...
    def aim(self, x: float, y: float, nearest_x: float, nearest_y: float) -> None: ...

class Rows:
    rows: int
    def __init__(self, settings: Settings, precondition: Any, boxes: Any, results: Any) -> None: ...
    def rows_done(self) -> int: ...

class Lockstep(Rows):
    waiting: int
    def start(self, width: int, gradient: int) -> None: ...
    def questions(self) -> tuple[NDArray[np.float64], NDArray[np.intp]]: ...
    def answer(self, values: ArrayLike, gradients: ArrayLike | None) -> None: ...
    def close(self) -> None: ...

class Batch(Rows):
    def __init__(
        self, settings: Settings, objective: Native, diagonal: Any, boxes: Any, results: Any
    ) -> None: ...
    def cancel(self) -> None: ...
    def work(self) -> None: ...

class Outcome:
    x: NDArray[np.float64]
    fun: float
    jac: NDArray[np.float64]
    grad_norm: float
    nit: int
    nfev: int
    njev: int
    nrestart: int
    time: float
    history: np.recarray[Any, Any] | None
    _code: int
    _tolerance: float
    _noise: float
    hess_inv: Any
    _edm: float
    _finding: int
    _variable: int
    _by_differences: bool
    _settings: Settings

_Result = TypeVar("_Result", bound=Outcome)

def skip_iterates(settings: Settings, count: int) -> None: ...
def is_point(x: object) -> bool: ...
def with_shortcut(
    function: Callable[..., _Result],
    run: Callable[..., _Result],
    result_type: type[_Result],
    count_threads: Callable[[], int],
    explain_keywords: Callable[[dict[str, Any]], None],
) -> Callable[..., _Result]: ...
def capsule_contents(capsule: object) -> tuple[int, int]: ...
def solve_one(
    result_type: type[_Result],
    settings: Settings,
    objective: object,
    x0: ArrayLike,
    precondition: Any = ...,
    callback: Callable[..., Any] | None = ...,
    history: bool = ...,
    count_threads: Callable[[], int] | None = ...,
    caught: list[BaseException] | None = ...,
    bounds: NDArray[np.float64] | None = ...,
) -> _Result: ...
