"""Fits as people write them: no gradient, raw units, and little care for the domain."""

from __future__ import annotations

from zlib import crc32

import numpy as np

from . import curves, likelihoods
from .fit import Fit

_MAKERS = {make.__name__: make for make in [*likelihoods.MAKERS, *curves.MAKERS]}
NAMES = list(_MAKERS)


def get(name: str, seed: int = 0) -> Fit:
    """Another seed gives the same model other data."""
    return _MAKERS[name](np.random.default_rng([crc32(name.encode()), seed]))
