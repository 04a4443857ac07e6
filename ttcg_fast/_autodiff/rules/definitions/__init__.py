"""Library functions, stated in terms of simpler ones. These are inlined and differentiated.

They are never run. A test of `ndim`, or of a constant argument, is decided while inlining.
"""

from typing import Any

from . import algebra, construction, elementwise, reductions, sequences, series, special, spectra  # noqa: F401


def is_definition(function: Any) -> bool:
    """Whether it is a function of this package."""
    return str(getattr(function, "__module__", "")).startswith(__name__)
