from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

METHODS: tuple[str, ...]
TEST_FUNCTIONS: tuple[str, ...]
VECTOR_PATH: str
HISTORY_FIELDS: list[tuple[str, str]]
JIT_SOLVE_ADDRESS: int
JOINT: int
SEPARATE: int
CENTRAL: int
FORWARD: int
__pyx_capi__: dict[str, object]

class Settings:
    given: dict[str, Any]
    def __init__(self, given: dict[str, Any], difference_step: float = ...) -> None: ...

class Native:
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

class Batch:
    rows: int
    def __init__(self, settings: Settings, objective: Native, diagonal: Any, results: Any) -> None: ...
    def rows_done(self) -> int: ...
    def cancel(self) -> None: ...
    def work(self) -> None: ...

def capsule_contents(capsule: object) -> tuple[int, int]: ...
def solve_one(
    settings: Settings,
    objective: object,
    x0: ArrayLike,
    precondition: Any,
    callback: Callable[..., Any] | None,
    history: bool,
    caught: list[BaseException] | None,
) -> tuple[Any, ...]: ...
