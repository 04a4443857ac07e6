"""The discrete Fourier transform that generated code calls. Numba has none, so NumPy's serves."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import njit, objmode


def _by_numpy(parts: Any, adjoint: bool) -> Any:
    signal = parts[0] + 1j * parts[1]
    spectrum = np.fft.ifft(signal, norm="forward") if adjoint else np.fft.fft(signal)
    return np.stack((spectrum.real, spectrum.imag))


@njit
def transform(parts: Any, adjoint: bool) -> Any:
    """Transform each row of `parts[0] + 1j * parts[1]`, or apply the adjoint of that."""
    with objmode(result="float64[:, :, ::1]"):
        result = _by_numpy(parts, adjoint)
    return result
