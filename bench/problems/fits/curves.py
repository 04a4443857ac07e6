"""Curves and differential equations, fitted to synthetic data by least squares."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.integrate import odeint, solve_ivp

from .fit import Fit


def _squares(
    random: Generator,
    model: Callable[..., np.ndarray],
    x0: Sequence[float],
    truth: Sequence[float],
    noise: float,
    weighted: bool = False,
) -> Fit:
    """Chi-squared if `weighted`, or else the plain sum of squares, in the model's precision."""
    clean = model(*truth)
    seen = random.normal(clean, noise).astype(clean.dtype)
    unit = noise if weighted else 1.0
    return Fit(lambda p: np.sum(((seen - model(*p)) / unit) ** 2), x0, truth, (noise / unit) ** 2)


def _peak(x: np.ndarray, height: float, centre: float, width: float) -> np.ndarray:
    return height * np.exp(-0.5 * ((x - centre) / width) ** 2)


def emission_line(random: Generator) -> Fit:
    """Wavelengths are in angstroms, and fluxes in erg/s/cm^2 per angstrom."""
    wavelength = np.linspace(6540, 6590, 200)

    def flux(height: float, centre: float, width: float, floor: float) -> np.ndarray:
        return _peak(wavelength, height, centre, width) + floor

    x0, truth = [2e-15, 6563, 3, 1e-15], [3.2e-15, 6564.6, 2.1, 8e-16]
    return _squares(random, flux, x0, truth, 1.5e-16, weighted=True)


def resonance_in_hertz(random: Generator) -> Fit:
    frequency = np.linspace(5.198e9, 5.202e9, 300)

    def transmission(depth: float, centre: float, width: float, level: float) -> np.ndarray:
        return level - depth / (1 + (2 * (frequency - centre) / width) ** 2)

    return _squares(random, transmission, [0.5, 5.2e9, 5e5, 1], [0.7, 5.20012e9, 3e5, 0.98], 0.02)


def eclipse_julian_date(random: Generator) -> Fit:
    date = 2459000 + np.linspace(0.3, 0.7, 250)

    def brightness(depth: float, middle: float, width: float) -> np.ndarray:
        return 1 - _peak(date, depth, middle, width)

    x0, truth = [0.01, 2459000.5, 0.04], [0.014, 2459000.52, 0.03]
    return _squares(random, brightness, x0, truth, 1e-3, weighted=True)


def three_peaks_bounded(random: Generator) -> Fit:
    shift = np.linspace(1200, 1700, 250)

    def counts(floor: float, *peaks: float) -> np.ndarray:
        return floor + sum(_peak(shift, *peaks[i : i + 3]) for i in (0, 3, 6))

    x0 = [0, 500, 1340, 30, 500, 1520, 30, 500, 1600, 30]
    truth = [120, 900, 1350, 35, 300, 1510, 40, 1400, 1590, 22]
    bounds = [(0, None), *[(0, None), (1200, 1700), (1, 100)] * 3]
    return replace(_squares(random, counts, x0, truth, 25), bounds=bounds)


def peak_float32(random: Generator) -> Fit:
    pixel = np.arange(128, dtype=np.float32)

    def counts(*p: float) -> np.ndarray:
        height, centre, width, floor = np.float32(p)
        return _peak(pixel, height, centre, width) + floor

    return _squares(random, counts, [600, 60, 8, 80], [850, 63.4, 5.5, 100], 12)


def two_decays(random: Generator) -> Fit:
    time = np.linspace(0, 25, 250)

    def signal(a: float, fast: float, b: float, slow: float) -> np.ndarray:
        return a * np.exp(-time / fast) + b * np.exp(-time / slow)

    return _squares(random, signal, [3000, 0.5, 1000, 10], [4200, 1.1, 1500, 5.5], 20)


def enzyme_in_molar(random: Generator) -> Fit:
    substrate = np.repeat(np.geomspace(2e-6, 1e-3, 10), 3)

    def rate(most: float, half: float) -> np.ndarray:
        return most * substrate / (half + substrate)

    return _squares(random, rate, [1e-6, 1e-4], [2.4e-6, 4.5e-5], 6e-8)


def dose_response(random: Generator) -> Fit:
    dose = np.repeat(np.geomspace(0.1, 1e4, 11), 3)

    def response(bottom: float, top: float, half: float, slope: float) -> np.ndarray:
        return bottom + (top - bottom) / (1 + (dose / half) ** slope)

    return _squares(random, response, [0, 100, 10, 1], [6, 97, 85, 1.3], 3)


def ring_down(random: Generator) -> Fit:
    time = np.linspace(0, 0.02, 400)

    def volts(size: float, life: float, hertz: float, phase: float, level: float) -> np.ndarray:
        return size * np.exp(-time / life) * np.cos(2 * np.pi * hertz * time + phase) + level

    return _squares(random, volts, [1, 0.01, 430, 0, 0], [1.4, 0.006, 440, 0.4, 0.05], 0.05)


def arrhenius(random: Generator) -> Fit:
    kelvin = np.linspace(300, 360, 25)

    def rate(factor: float, energy: float) -> np.ndarray:
        return factor * np.exp(-energy / (8.314 * kelvin))

    return _squares(random, rate, [1e8, 50_000], [4e8, 55_000], 0.04)


def growth_by_year(random: Generator) -> Fit:
    year = np.arange(1950, 2021)

    def people(capacity: float, rate: float, middle: float) -> np.ndarray:
        return capacity / (1 + np.exp(-rate * (year - middle)))

    return _squares(random, people, [5e7, 0.1, 1980], [6.8e7, 0.06, 1988], 4e5)


def yield_curve(random: Generator) -> Fit:
    years = np.array([1 / 12, 0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30])

    def yields(level: float, slope: float, hump: float, scale: float) -> np.ndarray:
        decay = np.exp(-years / scale)
        return level + (slope + hump) * (1 - decay) * scale / years - hump * decay

    return _squares(random, yields, [0.04, -0.01, 0.01, 1], [0.045, -0.025, 0.04, 1.8], 2e-4)


def epidemic_odeint(random: Generator) -> Fit:
    days, people = np.arange(0, 60, 2.0), 1e5

    def change(state: np.ndarray, _: float, contact: float, recovery: float) -> list[float]:
        healthy, ill = state.tolist()
        return [-contact * healthy * ill / people, (contact * healthy / people - recovery) * ill]

    def ill(*rates: float) -> np.ndarray:
        return odeint(change, [people - 50, 50], days, rates)[:, 1]

    return _squares(random, ill, [0.5, 0.2], [0.38, 0.12], 600)


def predators_odeint(random: Generator) -> Fit:
    years = np.arange(12.0)

    def change(state: np.ndarray, _: float, *rates: float) -> list[float]:
        (hares, lynx), (birth, eaten, death, fed) = state.tolist(), rates
        return [(birth - eaten * lynx) * hares, (fed * hares - death) * lynx]

    def pelts(*rates: float) -> np.ndarray:
        return odeint(change, [30, 4], years, rates, rtol=1e-6, atol=1e-6)

    return _squares(random, pelts, [0.5, 0.025, 0.9, 0.025], [0.55, 0.028, 0.84, 0.026], 2)


def drug_solve_ivp(random: Generator) -> Fit:
    """At the default tolerance of 1e-3, f jumps wherever the integrator changes its steps."""
    hours = np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12])

    def level(uptake: float, clearance: float, volume: float) -> np.ndarray:
        def change(_: float, amounts: np.ndarray) -> list[float]:
            return [-uptake * amounts[0], uptake * amounts[0] - clearance / volume * amounts[1]]

        if not (0 < uptake < 50 and 0 < clearance < 50 * volume):
            return np.full(hours.size, np.inf)  # too stiff to integrate, or meaningless
        return solve_ivp(change, (0, 12), [320, 0], t_eval=hours).y[1] / volume

    return _squares(random, level, [1, 2, 25], [0.7, 3.5, 32], 0.25)


MAKERS = [
    emission_line, resonance_in_hertz, eclipse_julian_date, three_peaks_bounded, peak_float32,
    two_decays, enzyme_in_molar, dose_response, ring_down, arrhenius, growth_by_year, yield_curve,
    epidemic_odeint, predators_odeint, drug_solve_ivp,
]  # fmt: skip
