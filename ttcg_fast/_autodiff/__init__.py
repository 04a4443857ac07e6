"""Reverse-mode gradients of @njit functions, from source to source.

The compiler runs once for each set of argument types, in these stages:

1. `syntax` finds and checks a function's text, and rewrites its jumps as flags.
2. `lowering` walks it, inlines calls, and looks derivatives up in `rules`.
3. `building` records the result as a program of `ir` nodes, with array operations as loops. It
   tracks what depends on x, and what may alias.
4. `sweeps` writes that program's forward and backward sweeps as Python, which calls `runtime`.
5. `dispatcher` has Numba compile the text, and cache it under a key from `identity`.

A value is *active* if it depends differentiably on x. An active number has an *adjoint*, the
derivative of f with respect to it. An active array has a *shadow*, which holds its adjoints. A view
of an array has the same view of the shadow, so writes through aliases need no special care.
"""

from .curried import Curried
from .dispatcher import value_and_gradient
from .errors import DifferentiationError

__all__ = ["Curried", "DifferentiationError", "value_and_gradient"]
