"""The functions of `np.fft`, for vectors and matrices."""

from __future__ import annotations

from typing import Any

import numpy as np

from .primitives import DEFINITIONS, defines, refuse, transform


def _resized(a: Any, n: Any) -> Any:
    """Cut the last axis to `n` points, or fill it with zeros."""
    resized, kept = np.zeros((*a.shape[:-1], n)), min(n, a.shape[-1])
    resized[..., :kept] = a[..., :kept]
    return resized


@defines(np.fft.fft)
def _fft(a: Any, n: Any = None, axis: Any = -1) -> Any:
    z = a + 0j
    if z.ndim > 2:
        refuse("an FFT in more than two dimensions")
    if z.ndim == 2 and axis != -1 and axis != 1:
        return _fft(z.T, n).T
    real, imag = z.real, z.imag
    both = np.stack((real, imag) if n is None else (_resized(real, n), _resized(imag, n)))
    parts = transform(both.reshape(2, -1, both.shape[-1])).reshape(both.shape)
    return complex(parts[0], parts[1])


@defines(np.fft.ifft)
def _ifft(a: Any, n: Any = None, axis: Any = -1) -> Any:
    spectrum = _fft(np.conjugate(a + 0j), n, axis)
    return complex(spectrum.real / spectrum.shape[axis], -spectrum.imag / spectrum.shape[axis])


@defines(np.fft.rfft)
def _rfft(a: Any, n: Any = None, axis: Any = -1) -> Any:
    if a.ndim == 2 and axis != -1 and axis != 1:
        return _rfft(a.T, n).T
    spectrum = _fft(a, n)
    return spectrum[..., : spectrum.shape[-1] // 2 + 1]


@defines(np.fft.irfft)
def _irfft(a: Any, n: Any = None, axis: Any = -1) -> Any:
    if a.ndim == 2 and axis != -1 and axis != 1:
        return _irfft(a.T, n).T
    size = 2 * (a.shape[-1] - 1) if n is None else n
    # Each frequency that has a mirror image stands for both.
    k = np.arange(a.shape[-1])
    return _ifft(a * (1.0 * (2 * k <= size) + 1.0 * (k > 0) * (2 * k < size)), size).real


@defines(np.fft.fftfreq)
def _fftfreq(n: Any, d: Any = 1.0) -> Any:
    return ((np.arange(n) + n // 2) % n - n // 2) / (n * d)


@defines(np.fft.rfftfreq)
def _rfftfreq(n: Any, d: Any = 1.0) -> Any:
    return np.arange(n // 2 + 1) / (n * d)


def _shifted(x: Any, sign: Any) -> Any:
    if x.ndim > 2:
        refuse("an FFT's shift in more than two dimensions")
    rows = np.roll(x, sign * (x.shape[0] // 2), 0)
    return rows if x.ndim == 1 else np.roll(rows, sign * (x.shape[1] // 2), 1)


DEFINITIONS |= {
    np.fft.fft2: lambda a: _fft(_fft(a), None, 0),
    np.fft.ifft2: lambda a: _ifft(_ifft(a), None, 0),
    np.fft.fftshift: lambda x: _shifted(x, 1),
    np.fft.ifftshift: lambda x: _shifted(x, -1),
}
