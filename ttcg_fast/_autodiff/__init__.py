"""Reverse-mode gradients of @njit functions, from source to source.

The compiler runs once for each set of argument types, in these stages:

1. `source` finds and checks a function's text, and `jumps` rewrites its jumps as flags.
2. `lowering` walks it with `statements`, `expressions` and `calls`. They inline calls, turn array
   operations into loops (`arrays`, `indexing`), and look derivatives up in `rules`. The `builder`
   records the result as a program of `ir` nodes, and tracks what depends on x and what may alias.
3. `reverse` writes the forward and backward sweeps; `seeds` tells which loops need no `tape`.
4. `tidy` makes the text short and readable, and `dispatcher` has Numba compile and cache it.

A value is *active* if it depends differentiably on x. An active number has an *adjoint*, the
derivative of f with respect to it. An active array has a *shadow*, which holds its adjoints. A view
of an array has the same view of the shadow, so writes through aliases need no special care.
"""

from .dispatcher import value_and_gradient
from .errors import DifferentiationError

__all__ = ["DifferentiationError", "value_and_gradient"]
